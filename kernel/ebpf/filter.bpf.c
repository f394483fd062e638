// The filter of filter/packet-filter.ts, at tc egress. kernel/ebpf/filter.ts shares its memory.
#include "packet.h"
#include "tally.h"

#define BINS 512 // TAG_BINS, rounded up so that a mask bounds the index

volatile struct {
	__u64 lease_end_nanoseconds;
	__u32 k, ethernet;
	__u32 cpu_numbers[MAX_CPUS]; // 0, 1, 2…: a map's key on the stack would cost a barrier
} control;

struct counts {
	struct tally passed; // first: Linux 6.1's verifier refuses to choose between NULL and an offset
	__u64 dropped_packets, dropped_bytes, malformed_packets;
	__u64 offered_bytes[BINS];
	__u64 to_cache_line[3];
};

SHARED_ARRAY(counts, struct counts, 1); // resized to the number of CPUs

static __always_inline struct tally *tally_of(__u32 cpu, __u32 group)
{
	OPAQUE(group); // or callers leave it unset, which the verifier refuses
	return entry(&counts, cpu);
}

// As tagBin in wire/tag-bins.ts. Without branches, which random tags would mispredict.
static __always_inline __u64 tag_bin(__u64 tag)
{
	__u64 shift = 0;
#pragma unroll
	for (int log = 4; log >= 0; log--) {
		__u64 step = 1 << log, below = (16ull << step) - 1 - tag;
		OPAQUE(below);
		step &= (__s64)below >> 63;
		tag >>= step;
		shift += step;
	}
	return (shift * 16 + tag) & 511;
}

// TC_ACT_UNSPEC hands the packet on to the operator's own filters.
CHECKED_ALONE int admit(__u64 found, __u64 size, __u64 payload)
{
	__u64 cpu = bpf_get_smp_processor_id() & (MAX_CPUS - 1);
	struct counts *own = bpf_map_lookup_elem(&counts, (void *)&control.cpu_numbers[cpu]);
	if (!own)
		return TC_ACT_UNSPEC;
	own->offered_bytes[tag_bin((__u32)found)] += (__u32)size;
	if (found == MALFORMED)
		own->malformed_packets += size >> 32;
	if ((__u32)found > control.k) {
		own->dropped_packets += size >> 32;
		own->dropped_bytes += (__u32)size;
		// To nowhere. TC_ACT_SHOT would fail the send, and keep later fragments from being counted.
		return bpf_redirect(0, 0);
	}
	count(&own->passed, size, payload);
	return TC_ACT_UNSPEC;
}

static __always_inline int lease_is_over(void)
{
	return bpf_ktime_get_coarse_ns() > control.lease_end_nanoseconds;
}

CHECKED_ALONE int judge(struct __sk_buff *skb)
{
	__s64 ip = find_ipv4(skb, control.ethernet);
	if (!has_options(skb, ip) || lease_is_over())
		return TC_ACT_UNSPEC;
	OPAQUE(ip);
	__u64 found = classify(skb, ip);
	if (found == UNTAGGED)
		return TC_ACT_UNSPEC;
	if (found & PROBE) {
		// Only this machine's own probes will be asked about.
		if (!skb->ingress_ifindex && !on_other_vlan(skb, ip))
			take_snapshot(found, 0, 0);
		return TC_ACT_UNSPEC;
	}
	__u64 size = wire_size(skb, ip);
	// The neighbour will not count these, so they must not be expected of it.
	if (found == MALFORMED || on_other_vlan(skb, ip))
		return admit(found, size, 0);
	return admit(found, size, payload_and_destination(skb, ip, size));
}

// A short cut to what `judge` would say of the usual packets: on Ethernet, with no option or only
// a tag. Each load is a call, so it makes few.
SEC("classifier")
int tufnet_filter(struct __sk_buff *skb)
{
	const int ip = ETH_HLEN, option = ip + IP_HEADER_BYTES;
	if (skb->protocol != bpf_htons(ETH_P_IP) || !control.ethernet ||
	    skb->len < ip + TAGGED_HEADER_BYTES)
		return judge(skb);
	__u64 first = load32(skb, ip);
	if (first >> 24 == NO_OPTIONS || lease_is_over())
		return TC_ACT_UNSPEC;
	if (first >> 24 != ONLY_A_TAG || skb->gso_size || skb->vlan_present ||
	    load16(skb, option) != TAG_TYPE_AND_LENGTH)
		return judge(skb);
	__u64 tag = load32(skb, option + 4);
	if (!tag) // perhaps a probe
		return judge(skb);
	__u64 destination = load32(skb, ip + AT_DESTINATION), bytes = first & 0xffff;
	return admit(TAGGED | tag, 1ull << 32 | bytes, (bytes - TAGGED_HEADER_BYTES) << 32 | destination);
}

char LICENSE[] SEC("license") = "MIT";
