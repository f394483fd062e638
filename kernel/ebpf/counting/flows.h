// The sketch of untagged flows, as in probe/flow-sketch.ts and probe/counting/headers.ts.
#pragma once
#include "memory.h"

#define SMALL_PACKET_BYTES 128
#define SSDP_GROUP 0xeffffffa
#define LINK_LOCAL_SCOPE 2

static __always_inline int has_ports(__u64 protocol)
{
	return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP;
}

// Whether UDP to this address could be a stream: not a link's own, a routing protocol's or SSDP.
static __always_inline int is_stream_group(__u64 address)
{
	return address >> 28 == 0xe && address >= 0xe0000200 && address != SSDP_GROUP;
}

static __always_inline int is_stream_group6(__u64 first_word)
{
	return first_word >> 24 == 0xff && (first_word >> 16 & 15) > LINK_LOCAL_SCOPE;
}

static __always_inline void add_to_flow(struct counts *own, __u64 bin, __u64 size)
{
	bin &= -is_below((size >> 32) * SMALL_PACKET_BYTES, (__u32)size); // small packets share bin 0
	AT_INDEX(own->flows, bin) += (__u32)size;
}

#define STREAM_MULTICAST (1ull << 32) // beside a flow's bin

// `layer` says where the ports would be.
CHECKED_ALONE __u64 flow_at(struct __sk_buff *skb, __s64 ip, __u64 layer, __u64 addresses)
{
	__u64 ports = 0;
	if (has_ports(PROTOCOL_OF(layer)) && !(layer & IN_FRAGMENT) &&
	    (__s64)OFFSET_OF(layer) + 4 <= bytes_from(skb, ip))
		ports = load32(skb, ip + OFFSET_OF(layer));
	__u64 bin = flow_bin(addresses, ports, PROTOCOL_OF(layer));
	return PROTOCOL_OF(layer) == IPPROTO_UDP ? bin | (addresses & STREAM_MULTICAST) : bin;
}

// Fragments, and IPv6 packets with extension headers, are binned without their ports.
CHECKED_ALONE __u64 flow_of(struct __sk_buff *skb, __s64 ip)
{
	if (is_ipv6(skb, ip)) {
		__u64 hash = mix(0, load32(skb, ip + AT6_SOURCE + 12));
		hash = mix(hash, load32(skb, ip + AT6_DESTINATION + 12));
		hash |= is_stream_group6(load32(skb, ip + AT6_DESTINATION)) ? STREAM_MULTICAST : 0;
		return flow_at(skb, ip, LAYER(IP6_HEADER_BYTES, load8(skb, ip + AT6_NEXT_HEADER)), hash);
	}
	__u64 hash = mix(0, load32(skb, ip + AT_SOURCE)), to = load32(skb, ip + AT_DESTINATION);
	hash = mix(hash, to) | (is_stream_group(to) ? STREAM_MULTICAST : 0);
	return flow_at(skb, ip, upper_layer(skb, ip), hash);
}

CHECKED_ALONE int count_flow(struct __sk_buff *skb, __s64 ip)
{
	// By its real length: nothing has checked the one in its header yet.
	__u64 flow = flow_of(skb, ip);
	__u64 size = skb->gso_size ? segmented_size(skb, ip) : ONE_PACKET | bytes_from(skb, ip);
	struct counts *own = own_counts();
	if (!own)
		return 0;
	add_to_flow(own, flow, size);
	if (flow & STREAM_MULTICAST)
		own->untagged_multicast_packets += size >> 32;
	return 0;
}
