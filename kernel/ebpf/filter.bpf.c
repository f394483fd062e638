// The filter of filter/packet-filter.ts, at tc egress. kernel/ebpf/filter.ts shares its memory.
#include "counting/buckets.h"
#include "counting/classify.h"

#define SENDERS 1

struct control {
	__u64 lease_end_nanoseconds;
	__u32 k;
};

struct verdicts {
	__u64 dropped_packets, dropped_bytes, pruned_packets, pruned_bytes, malformed_packets;
	__u64 offered_bytes[TAG_BINS];
};

#include "counting/flows.h"
#include "counting/tally.h"

// Hands the packet on to the operator's own filters.
#define PASS TC_ACT_UNSPEC

static __always_inline int lease_is_over(void)
{
	return bpf_ktime_get_coarse_ns() > shared.control.lease_end_nanoseconds;
}

CHECKED_ALONE int drop(__u64 tag, __u64 size, __u64 slot, __u64 is_pruned)
{
	struct counts *own = own_counts();
	if (!own || lease_is_over())
		return PASS;
	if (is_pruned) {
		own->verdicts.pruned_packets += size >> 32;
		own->verdicts.pruned_bytes += (__u32)size;
	} else
		own->verdicts.offered_bytes[tag_bin(tag)] += (__u32)size;
	own->verdicts.dropped_packets += size >> 32;
	own->verdicts.dropped_bytes += (__u32)size;
	__sync_fetch_and_add(&row_at(slot)->dropped_bytes, (__u32)size);
	// To nowhere. TC_ACT_SHOT would fail the send, and keep later fragments from being counted.
	return bpf_redirect(0, 0);
}

CHECKED_ALONE int admit(__u64 tag, __u64 size, __u64 payload, __u64 to)
{
	volatile struct row *row = row_at(to >> 32);
	row->seconds = shared.seconds;
	if (tag > row->highest_tag)
		row->highest_tag = tag;
	__u64 ceiling = row->ceiling, is_pruned = tag > (__u32)~ceiling && ceiling >> 32 == (__u32)to;
	if (is_pruned || tag > shared.control.k)
		return drop(tag, size, to >> 32, is_pruned);
	__sync_fetch_and_add(&row->passed_bytes, (__u32)size);
	struct counts *own = own_counts();
	if (!own)
		return PASS;
	own->verdicts.offered_bytes[tag_bin(tag)] += (__u32)size;
	count(own, 0, size, payload, to);
	return PASS;
}

CHECKED_ALONE int admit_tagged(struct __sk_buff *skb, __s64 ip, __u64 tag, __u64 size)
{
	__u64 payload = payload_of(skb, ip, size);
	tag |= payload << 32;
	OPAQUE(tag);
	__u64 to = destination_of(skb, ip, 0);
	return admit((__u32)tag, size, tag >> 32, to);
}

CHECKED_ALONE int judge(struct __sk_buff *skb)
{
	__s64 ip = find_ip(skb, shared.ethernet);
	if (!ip || bytes_from(skb, ip) < IP_HEADER_BYTES)
		return PASS;
	OPAQUE(ip);
	__u64 found = classify(skb, ip);
	if (found == UNTAGGED) {
		count_flow(skb, ip);
		return PASS;
	}
	if (found & PROBE) {
		// Only this machine's own probes will be asked about.
		if (!skb->ingress_ifindex && !on_other_vlan(skb, ip))
			take_snapshot(found, 0, found, 0);
		return PASS;
	}
	__u64 size = wire_size(skb, ip);
	if (found != MALFORMED && !on_other_vlan(skb, ip))
		return admit_tagged(skb, ip, (__u32)found, size);
	struct counts *own = own_counts();
	if (own && found == MALFORMED)
		own->verdicts.malformed_packets += size >> 32;
	// The neighbour will not count these, so they must not be expected of it.
	return admit((__u32)found, size, 0, NOWHERE);
}

// Short cuts to what `judge` would say of the usual packets: single ones on Ethernet, with no
// option or only a tag. Each load is a call, so they make few. A tag of 0 may be a probe's.
#define ONLY_A_TAG 0x47
#define TAG_OPTION_START (TAG_OPTION_TYPE << 8 | TAG_OPTION_BYTES)
#define TAG_HEADER_START (IPPROTO_UDP << 24 | TAG_HOP_OPTION_TYPE << 8 | 4)

static __always_inline int judge_ipv4(struct __sk_buff *skb)
{
	const int ip = ETH_HLEN, option = ip + IP_HEADER_BYTES;
	__u64 first = load32(skb, ip), bytes = first & 0xffff;
	if (first >> 24 == NO_OPTIONS) {
		__u64 flow = ipv4_flow(skb, ip, IP_HEADER_BYTES);
		add_to_flow(flow, ONE_PACKET | (skb->len - ip));
		return PASS;
	}
	if (first >> 24 != ONLY_A_TAG || load16(skb, option) != TAG_OPTION_START)
		return judge(skb);
	__u64 tag = load32(skb, option + 4);
	if (!tag)
		return judge(skb);
	__u64 to = ipv4_destination(skb, ip, 0);
	return admit(tag, ONE_PACKET | bytes, (__u32)(bytes - IP_HEADER_BYTES - TAG_OPTION_BYTES), to);
}

CHECKED_ALONE int judge_ipv6(struct __sk_buff *skb)
{
	const int ip = ETH_HLEN, header = ip + IP6_HEADER_BYTES;
	// From the flow label's last byte: the payload's length, and the next header.
	__u64 word = load32(skb, ip + AT6_LENGTH - 1), bytes = word >> 8 & 0xffff;
	if (!is_ipv6(skb, ip))
		return judge(skb);
	if ((word & 0xff) != HOP_BY_HOP) {
		__u64 flow = ipv6_flow(skb, ip, word & 0xff);
		add_to_flow(flow, ONE_PACKET | (skb->len - ip));
		return PASS;
	}
	__u64 tag = load32(skb, header) == TAG_HEADER_START ? load32(skb, header + 4) : 0;
	if (!tag)
		return judge(skb);
	__u64 to = ipv6_destination(skb, ip, 0);
	return admit(tag, ONE_PACKET + IP6_HEADER_BYTES + bytes, (__u32)(bytes - TAG_OPTION_BYTES), to);
}

SEC("classifier")
int tufnet_filter(struct __sk_buff *skb)
{
	if (!shared.ethernet || skb->gso_size || skb->vlan_present ||
	    skb->len < ETH_HLEN + IP6_HEADER_BYTES + TAG_OPTION_BYTES)
		return judge(skb);
	if (skb->protocol == bpf_htons(ETH_P_IP))
		return judge_ipv4(skb);
	return skb->protocol == bpf_htons(ETH_P_IPV6) ? judge_ipv6(skb) : judge(skb);
}

char LICENSE[] SEC("license") = "MIT";
