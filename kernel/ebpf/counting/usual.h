// Short cuts for the usual packets: single ones on Ethernet, with no option or only a tag. Calls
// are what a packet costs most, and each classic load is one, so these copy the headers at once.
#pragma once
#include "classify.h"
#include "flows.h"
#include "tally.h"

#define ONLY_A_TAG 0x47
#define TAG_OPTION_START (TAG_OPTION_TYPE << 8 | TAG_OPTION_BYTES)
#define TAG_HEADER_START (IPPROTO_UDP << 24 | TAG_HOP_OPTION_TYPE << 8 | 4)

static __always_inline __u64 word_at(struct counts *own, int at)
{
	return bpf_ntohl(own->head[at / 4]);
}

static __always_inline int read_head(struct __sk_buff *skb, struct counts *own)
{
	return own && shared.ethernet && !skb->gso_size && !skb->vlan_present &&
	       (skb->protocol == bpf_htons(ETH_P_IP) || skb->protocol == bpf_htons(ETH_P_IPV6)) &&
	       !bpf_skb_load_bytes(skb, ETH_HLEN, (void *)own->head, sizeof own->head);
}

// In what follows `ipv6` is a constant, so that each family gets straight code of its own.

static __always_inline __u64 usual_protocol(struct counts *own, int ipv6)
{
	return ipv6 ? word_at(own, AT6_LENGTH) >> 8 & 0xff : word_at(own, AT_TTL) >> 16 & 0xff;
}

static __always_inline __u64 usual_size(struct counts *own, int ipv6)
{
	__u64 size = ipv6 ? IP6_HEADER_BYTES + (word_at(own, AT6_LENGTH) >> 16) : word_at(own, 0) & 0xffff;
	size |= ONE_PACKET;
	OPAQUE(size);
	return size;
}

#define USUAL_HEADERS(ipv6) ((ipv6 ? IP6_HEADER_BYTES : IP_HEADER_BYTES) + TAG_OPTION_BYTES)

// Untagged, whole, and TCP or UDP.
static __always_inline int is_usual_flow(struct counts *own, int ipv6)
{
	if (!ipv6 && (word_at(own, 0) >> 24 != NO_OPTIONS || word_at(own, AT_ID) & (RESERVED_FLAG | FRAGMENT_BITS)))
		return 0;
	return has_ports(usual_protocol(own, ipv6));
}

static __always_inline void count_usual_flow(struct __sk_buff *skb, struct counts *own, int ipv6)
{
	__u64 to = word_at(own, ipv6 ? AT6_DESTINATION + 12 : AT_DESTINATION);
	__u64 addresses = mix(mix(0, word_at(own, ipv6 ? AT6_SOURCE + 12 : AT_SOURCE)), to);
	__u64 ports = word_at(own, ipv6 ? IP6_HEADER_BYTES : IP_HEADER_BYTES);
	__u64 bin = flow_bin(addresses, ports, usual_protocol(own, ipv6));
	add_to_flow(own, bin, ONE_PACKET | (skb->len - ETH_HLEN));
	if ((ipv6 ? is_stream_group6(word_at(own, AT6_DESTINATION)) : is_stream_group(to)) &&
	    usual_protocol(own, ipv6) == IPPROTO_UDP)
		own->untagged_multicast_packets++;
}

static __always_inline __u64 usual_tag(struct counts *own, int ipv6)
{
	return word_at(own, (ipv6 ? IP6_HEADER_BYTES : IP_HEADER_BYTES) + 4);
}

// A tag of 0 may be a probe's.
static __always_inline int has_usual_tag(struct counts *own, int ipv6)
{
	if (!usual_tag(own, ipv6))
		return 0;
	if (ipv6)
		return usual_protocol(own, ipv6) == HOP_BY_HOP &&
		       word_at(own, IP6_HEADER_BYTES) == TAG_HEADER_START;
	return word_at(own, 0) >> 24 == ONLY_A_TAG &&
	       word_at(own, IP_HEADER_BYTES) >> 16 == TAG_OPTION_START;
}

static __always_inline int has_usual_header_tag(struct counts *own)
{
	return word_at(own, 0) >> 24 == NO_OPTIONS && (word_at(own, AT_ID) & 0xffff) == HEADER_TAG_FLAGS;
}

static __always_inline __u64 usual_header_tag(struct counts *own)
{
	return unpack_tag(word_at(own, AT_ID) >> 16);
}

static __always_inline __u64 usual_destination(struct counts *own, int ipv6, __u64 sender)
{
	if (!ipv6)
		return destination(sender, word_at(own, AT_DESTINATION), 0, 0);
	__u64 high = word_at(own, AT6_DESTINATION) << 32 | word_at(own, AT6_DESTINATION + 4);
	__u64 low = word_at(own, AT6_DESTINATION + 8) << 32 | word_at(own, AT6_DESTINATION + 12);
	return destination(sender, ipv6_id(high, low), high, low);
}
