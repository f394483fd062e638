// The sketch of untagged flows, as in probe/flow-sketch.ts and probe/counting/headers.ts.
#pragma once
#include "memory.h"

#define SMALL_PACKET_BYTES 128
#define SSDP_GROUP 0xeffffffa
#define LINK_LOCAL_SCOPE 2
#define STREAM_MULTICAST (1ull << 32) // beside a flow's bin

CHECKED_ALONE int add_to_flow(__u64 flow, __u64 size)
{
	struct counts *own = own_counts();
	if (!own)
		return 0;
	// Small packets share bin 0.
	__u64 bin = flow & -is_below((size >> 32) * SMALL_PACKET_BYTES, (__u32)size);
	own->flows[bounded(bin, FLOW_BINS)] += (__u32)size;
	if (flow & STREAM_MULTICAST)
		own->untagged_multicast_packets += size >> 32;
	return 0;
}

static __always_inline __u64 ports_at(struct __sk_buff *skb, __s64 ip, __s64 at, __u64 protocol)
{
	int has_ports = protocol == IPPROTO_TCP || protocol == IPPROTO_UDP;
	return has_ports && at + 4 <= bytes_from(skb, ip) ? load32(skb, ip + at) : 0;
}

// `hash` holds the addresses' mix, and STREAM_MULTICAST if the destination could be a stream's.
static __always_inline __u64 flow_of(__u64 hash, __u64 ports, __u64 protocol)
{
	return flow_bin(hash, ports, protocol) | (protocol == IPPROTO_UDP ? hash & STREAM_MULTICAST : 0);
}

static __always_inline __u64 ipv4_flow(struct __sk_buff *skb, __s64 ip, __s64 header)
{
	__u64 hash = mix(0, load32(skb, ip + AT_SOURCE)), to = load32(skb, ip + AT_DESTINATION);
	hash = mix(hash, to);
	if (to >> 28 == 0xe && to >= 0xe0000200 && to != SSDP_GROUP)
		hash |= STREAM_MULTICAST;
	__u64 word = load32(skb, ip + AT_FRAGMENT), protocol = word & 0xff;
	return flow_of(hash, word >> 16 & FRAGMENT_BITS ? 0 : ports_at(skb, ip, header, protocol), protocol);
}

static __always_inline __u64 ipv6_flow(struct __sk_buff *skb, __s64 ip, __u64 protocol)
{
	__u64 hash = mix(0, load32(skb, ip + AT6_SOURCE + 12));
	hash = mix(hash, load32(skb, ip + AT6_DESTINATION + 12));
	__u64 prefix = load16(skb, ip + AT6_DESTINATION);
	if (prefix >> 8 == 0xff && (prefix & 15) > LINK_LOCAL_SCOPE)
		hash |= STREAM_MULTICAST;
	return flow_of(hash, ports_at(skb, ip, IP6_HEADER_BYTES, protocol), protocol);
}

CHECKED_ALONE __u64 any_flow(struct __sk_buff *skb, __s64 ip)
{
	if (is_ipv6(skb, ip))
		return ipv6_flow(skb, ip, load8(skb, ip + AT6_NEXT_HEADER));
	return ipv4_flow(skb, ip, (load8(skb, ip) & 15) * 4);
}

CHECKED_ALONE int count_flow(struct __sk_buff *skb, __s64 ip)
{
	__u64 flow = any_flow(skb, ip);
	return add_to_flow(flow, wire_size(skb, ip));
}
