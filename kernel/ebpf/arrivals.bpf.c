// The probe responder's counts, as in probe/arrivals.ts, at tc ingress. It drops nothing.
// kernel/ebpf/arrivals.ts says which senders to count.
#include <linux/if_packet.h>
#include "packet.h"

#define SENDERS 64
#define HEADER_BUCKETS 2 // only a filter uses them
#define UNCOUNTED (1ull << 63)

struct control {
	__u64 addresses[SENDERS]; // all 0 where frames have none; UNCOUNTED in a free slot
};

struct verdicts {};

#include "counting/usual.h"

static __always_inline __u64 source_address(struct __sk_buff *skb)
{
	return shared.ethernet ? load16(skb, ETH_ALEN) << 32 | load32(skb, ETH_ALEN + 2) : 0;
}

// SENDERS for one that is not counted.
CHECKED_ALONE __u64 find_sender(__u64 address)
{
#pragma unroll
	for (int i = 0; i < SENDERS; i++)
		if (shared.control.addresses[i] == address)
			return i;
	return SENDERS;
}

CHECKED_ALONE int count_for(__u64 sender, __u64 size, __u64 headers, __u64 to)
{
	struct counts *own = own_counts();
	if (own)
		count(own, sender, size, headers, to);
	row_at(to >> 32)->seconds = shared.seconds;
	return 0;
}

CHECKED_ALONE int count_arrival(struct __sk_buff *skb)
{
	__s64 ip = find_ip(skb, shared.ethernet);
	if (!ip || bytes_from(skb, ip) < IP_HEADER_BYTES)
		return 0;
	OPAQUE(ip);
	__u64 found = classify(skb, ip);
	if (found == UNTAGGED)
		return count_flow(skb, ip);
	if (found == MALFORMED || on_other_vlan(skb, ip))
		return 0;
	__u64 address = source_address(skb), sender = find_sender(address);
	if (found & PROBE)
		return take_snapshot(found, sender, sender, sender < SENDERS ? address : address | UNCOUNTED);
	// Tagged packets that no prober will ask about compete like any others.
	if (sender >= SENDERS)
		return count_flow(skb, ip);
	__u64 size = wire_size(skb, ip);
	return count_for(sender, size, OFFSET_OF(upper_layer(skb, ip)), destination_of(skb, ip, sender));
}

// What `count_arrival` would do, only sooner.
static __always_inline int count_usual(struct __sk_buff *skb, struct counts *own, int ipv6)
{
	if (is_usual_flow(own, ipv6)) {
		count_usual_flow(skb, own, ipv6);
		return 0;
	}
	int in_header = !ipv6 && has_usual_header_tag(own);
	__u64 sender = in_header || has_usual_tag(own, ipv6) ? find_sender(source_address(skb)) : SENDERS;
	if (sender >= SENDERS)
		return count_arrival(skb);
	__u64 to = usual_destination(own, ipv6, sender);
	return count_for(sender, usual_size(own, ipv6), in_header ? IP_HEADER_BYTES : USUAL_HEADERS(ipv6), to);
}

SEC("classifier")
int tufnet_arrivals(struct __sk_buff *skb)
{
	if (skb->pkt_type == PACKET_OTHERHOST)
		return TC_ACT_UNSPEC;
	struct counts *own = own_counts();
	if (!read_head(skb, own))
		count_arrival(skb);
	else if (word_at(own, 0) >> 28 == 6)
		count_usual(skb, own, 1);
	else
		count_usual(skb, own, 0);
	return TC_ACT_UNSPEC;
}

char LICENSE[] SEC("license") = "MIT";
