// The filter of filter/packet-filter.ts, at tc egress. kernel/ebpf/filter.ts shares its memory.
#include "counting/buckets.h"

#define SENDERS 1
#define GUARANTEE_TAGS 64 // as in wire/tag/priority.ts
#define HEADER_BUCKETS 256

struct control {
	__u64 lease_end_nanoseconds;
	__u32 k, observing;
};

struct verdicts {
	__u64 dropped_packets, dropped_bytes, pruned_packets, pruned_bytes, malformed_packets;
	__u64 would_drop_packets, would_drop_bytes;
	__u64 offered_bytes[TAG_BINS];
};

#include "counting/streams.h"

// Hands the packet on to the operator's own filters.
#define PASS TC_ACT_UNSPEC

static __always_inline int lease_is_over(void)
{
	return bpf_ktime_get_coarse_ns() > shared.control.lease_end_nanoseconds;
}

static __always_inline void count_refused(struct counts *own, __u64 tag, __u64 size, __u64 to,
					  __u64 is_pruned)
{
	if (!is_pruned)
		AT_INDEX(own->verdicts.offered_bytes, tag_bin(tag)) += (__u32)size;
	__sync_fetch_and_add(&row_at(STREAM_SLOT(to))->dropped_bytes, (__u32)size);
}

CHECKED_ALONE int drop(__u64 tag, __u64 size, __u64 to, __u64 is_pruned)
{
	struct counts *own = own_counts();
	if (!own || lease_is_over())
		return PASS;
	count_refused(own, tag, size, to, is_pruned);
	OPAQUE(is_pruned);
	own->verdicts.pruned_packets += is_pruned * (size >> 32);
	own->verdicts.pruned_bytes += is_pruned * (__u32)size;
	own->verdicts.dropped_packets += size >> 32;
	own->verdicts.dropped_bytes += (__u32)size;
	// To nowhere. TC_ACT_SHOT would fail the send, and keep later fragments from being counted.
	return bpf_redirect(0, 0);
}

// In a dry run, a packet that would be dropped is counted as such, and also as sent.
CHECKED_ALONE int spare(__u64 tag, __u64 size, __u64 headers, __u64 to, __u64 is_pruned)
{
	struct counts *own = own_counts();
	if (!own)
		return PASS;
	count_refused(own, tag, size, to, is_pruned);
	own->verdicts.would_drop_packets += size >> 32;
	own->verdicts.would_drop_bytes += (__u32)size;
	count(own, 0, size, headers, to);
	return PASS;
}

CHECKED_ALONE int refuse(__u64 tag, __u64 size, __u64 headers, __u64 to, __u64 is_pruned)
{
	if (shared.control.observing)
		return spare(tag, size, headers, to, is_pruned);
	return drop(tag, size, to, is_pruned);
}

static __always_inline int admit(struct counts *own, __u64 tag, __u64 size, __u64 headers, __u64 to)
{
	volatile struct row *row = row_at(to >> 32);
	row->seconds = shared.seconds;
	__u64 is_pruned = is_below((__u32)~row->limit, tag);
	OPAQUE(is_pruned);
	row = row_at(STREAM_SLOT(to));
	row->seconds = shared.seconds;
	is_pruned |= is_below((__u32)~row->ceiling, tag);
	if (tag > row->highest_tag)
		row->highest_tag = tag;
	if (tag < GUARANTEE_TAGS)
		__sync_fetch_and_add(&row->guaranteed_bytes, (__u32)size);
	OPAQUE(to);
	if (is_pruned | is_below(shared.control.k, tag))
		return refuse(tag, size, headers, to, is_pruned);
	__sync_fetch_and_add(&row->passed_bytes, (__u32)size);
	AT_INDEX(own->verdicts.offered_bytes, tag_bin(tag)) += (__u32)size;
	count(own, 0, size, headers, to);
	return PASS;
}

CHECKED_ALONE int admit_any(__u64 found, __u64 size, __u64 headers, __u64 to)
{
	struct counts *own = own_counts();
	if (!own)
		return PASS;
	if (found == MALFORMED)
		own->verdicts.malformed_packets += size >> 32;
	return admit(own, (__u32)found, size, headers, to);
}

// As `admit_any`, for a packet whose tag is in its IPv4 header.
CHECKED_ALONE int admit_by_header(__u64 tag, __u64 size, __u64 headers, __u64 to)
{
	struct counts *own = own_counts();
	if (!own)
		return PASS;
	int verdict = admit(own, (__u32)tag, size, headers, to);
	if (verdict == PASS)
		AT_INDEX(own->tallies[0].header_buckets, bucket_of((__u32)to)) += size - (size >> 32) * headers;
	return verdict;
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
	// The neighbour will not count these, so they must not be expected of it.
	if (found == MALFORMED || on_other_vlan(skb, ip))
		return admit_any(found, size, 0, NO_STREAM);
	__u64 headers = OFFSET_OF(upper_layer(skb, ip)), to = stream_of(skb, ip);
	return found & IN_HEADER ? admit_by_header(found, size, headers, to) : admit_any(found, size, headers, to);
}

// What `judge` would say, only sooner.
static __always_inline int judge_usual(struct __sk_buff *skb, struct counts *own, int ipv6)
{
	if (is_usual_flow(own, ipv6)) {
		count_usual_flow(skb, own, ipv6);
		return PASS;
	}
	if (!ipv6 && has_usual_header_tag(own)) {
		__u64 to = usual_stream(own, 0);
		return admit_by_header(usual_header_tag(own), usual_size(own, 0), IP_HEADER_BYTES, to);
	}
	if (!has_usual_tag(own, ipv6))
		return judge(skb);
	__u64 to = usual_stream(own, ipv6);
	return admit(own, usual_tag(own, ipv6), usual_size(own, ipv6), USUAL_HEADERS(ipv6), to);
}

SEC("classifier")
int tufnet_filter(struct __sk_buff *skb)
{
	struct counts *own = own_counts();
	if (!read_head(skb, own))
		return judge(skb);
	return word_at(own, 0) >> 28 == 6 ? judge_usual(skb, own, 1) : judge_usual(skb, own, 0);
}

char LICENSE[] SEC("license") = "MIT";
