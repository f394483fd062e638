// Counts the benchmark's packets as they arrive and drops them, so that receiving costs next to
// nothing and needs no process.
#include <linux/bpf.h>
#include <linux/pkt_cls.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>
#include "sink.h"

#define IP 14
#define FIRST_PORT 10000

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct sink);
} counts SEC(".maps");

SEC("classifier")
int sink(struct __sk_buff *skb)
{
	__u8 *frame = (void *)(long)skb->data;
	__u32 zero = 0;
	struct sink *seen = bpf_map_lookup_elem(&counts, &zero);
	__u8 *end = (void *)(long)skb->data_end;
	int ipv6 = skb->protocol == bpf_htons(0x86dd);
	if (!seen || (!ipv6 && skb->protocol != bpf_htons(0x0800)) || frame + IP + 28 > end)
		return TC_ACT_OK;
	int tagged = ipv6 ? frame[IP + 6] == 0 : frame[IP] == 0x47 && frame[IP + 20] == 158;
	// In both families a tag is the 4 bytes before the UDP header.
	__u8 *udp = frame + IP + (ipv6 ? 40 : 20) + (tagged ? 8 : 0), *tag = udp - 4;
	if (udp + 8 > end)
		return TC_ACT_OK;
	int protocol = !ipv6 ? frame[IP + 9] : tagged ? udp[-8] : frame[IP + 6];
	if (protocol != 17 || bpf_ntohs(*(__u16 *)(udp + 2)) < FIRST_PORT)
		return TC_ACT_OK;

	// Between veths, a GSO send may arrive in one piece.
	__u64 packets = skb->gso_size ? skb->gso_segs : 1;
	int in_header = !ipv6 && frame[IP + 6] == 0xc0;
	__sync_fetch_and_add(&seen->arrived, packets);
	if (!tagged && !in_header)
		seen->untagged += packets;
	else if (tagged && *(__u32 *)tag == bpf_htonl(HIGH_TAG))
		seen->high++;
	if (seen->timed && udp + 16 <= end) {
		__u64 microseconds = (bpf_ktime_get_ns() - *(__u64 *)(udp + 8)) / 1000;
		asm volatile("" : "+r"(microseconds)); // or the verifier misses the bound below
		seen->delays[microseconds < DELAY_BINS ? microseconds : DELAY_BINS - 1]++;
	}
	return TC_ACT_SHOT;
}
