// Finds a packet's headers, in both families, as wire/ip/ipv4.ts and wire/ip/ipv6.ts do.
//
// The daemon runs without CAP_PERFMON. The verifier then refuses to compare packet pointers, follows
// a loop past its end as a speculating CPU might, puts a costly barrier after writes to the stack,
// and wants an array's index to have the same bounds on every path. Hence classic loads, unrolled
// loops, few live values, and `bounded` in counting/memory.h.
#pragma once
#include <linux/bpf.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/pkt_cls.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

// They read in network byte order, paged packets too. Past the end, the calling function returns 0.
__u64 load8(void *skb, __u64 at) asm("llvm.bpf.load.byte");
__u64 load16(void *skb, __u64 at) asm("llvm.bpf.load.half");
__u64 load32(void *skb, __u64 at) asm("llvm.bpf.load.word");

// The verifier walks such a function once, and assumes nothing of its arguments or result. `weak`
// makes the compiler assume as little. Otherwise it may leave out an argument that the function
// does not use, or a caller's check of the result, and the verifier then refuses the caller.
#define CHECKED_ALONE __attribute__((noinline, weak))
// Keeps the compiler from turning arithmetic into a branch, or keeping a value's parts in registers.
#define OPAQUE(value) asm volatile("" : "+r"(value))

enum { AT_LENGTH = 2, AT_ID = 4, AT_FRAGMENT = 6, AT_TTL = 8, AT_PROTOCOL = 9, AT_SOURCE = 12, AT_DESTINATION = 16 };
enum { AT6_LENGTH = 4, AT6_NEXT_HEADER = 6, AT6_HOP_LIMIT = 7, AT6_SOURCE = 8, AT6_DESTINATION = 24 };
enum { HOP_BY_HOP = 0, ROUTING = 43, FRAGMENT = 44, ICMPV6 = 58, DESTINATION_OPTIONS = 60 };
#define IP_HEADER_BYTES 20
#define IP6_HEADER_BYTES 40
#define UDP_HEADER_BYTES 8
#define NO_OPTIONS 0x45 // an IPv4 header's first byte
#define FRAGMENT_BITS 0x3fff
#define RESERVED_FLAG 0x8000
#define DONT_FRAGMENT 0x4000
#define MAX_INNER_VLANS 2
#define MAX_EXTENSION_HEADERS 6
#define MAX_CHAIN_BYTES 128

static __always_inline int is_vlan(__u64 type)
{
	return type == ETH_P_8021Q || type == ETH_P_8021AD;
}

// Where to load the IP header from, or 0 when there is none. The kernel keeps a frame's outermost
// VLAN tag beside it as a rule; further ones are in its bytes.
static __always_inline __s64 find_ip(struct __sk_buff *skb, int ethernet)
{
	if (skb->protocol == bpf_htons(ETH_P_IP) || skb->protocol == bpf_htons(ETH_P_IPV6))
		return ethernet ? ETH_HLEN : SKF_NET_OFF;
	if (!ethernet || !is_vlan(bpf_ntohs(skb->protocol)))
		return 0;
#pragma unroll
	for (int ip = ETH_HLEN + 4; ip <= ETH_HLEN + 4 * MAX_INNER_VLANS; ip += 4) {
		__u64 type = skb->len >= ip ? load16(skb, ip - 2) : 0;
		if (!is_vlan(type))
			return type == ETH_P_IP || type == ETH_P_IPV6 ? ip : 0;
	}
	return 0;
}

// A frame of one of a trunk's VLANs belongs to another link. VLAN 0 only gives a priority.
static __always_inline int on_other_vlan(struct __sk_buff *skb, __s64 ip)
{
	return ip > ETH_HLEN || (skb->vlan_present && (skb->vlan_tci & 0xfff));
}

static __always_inline __s64 bytes_from(struct __sk_buff *skb, __s64 ip)
{
	return ip > 0 ? skb->len - ip : skb->len;
}

static __always_inline int is_ipv6(struct __sk_buff *skb, __s64 ip)
{
	return load8(skb, ip) >> 4 == 6;
}

// How much of an IPv6 packet is read for its extension headers.
static __always_inline __s64 chain_end(struct __sk_buff *skb, __s64 ip)
{
	__s64 bytes = bytes_from(skb, ip), limit = IP6_HEADER_BYTES + MAX_CHAIN_BYTES;
	return bytes < limit ? bytes : limit;
}

// A layer is one word, so that it stays in a register: a header's offset, its protocol, and flags.
#define LAYER(offset, protocol) ((offset) | (protocol) << 16)
#define OFFSET_OF(layer) ((layer) & 0xffff)
#define PROTOCOL_OF(layer) ((layer) >> 16 & 0xff)
#define IN_FRAGMENT (1 << 24)
#define IN_LATER_FRAGMENT (2 << 24)
#define BROKEN_CHAIN 0

// The layer after an extension header. Any other layer is its own successor.
CHECKED_ALONE __u64 next_layer(struct __sk_buff *skb, __s64 ip, __u64 layer)
{
	__u64 protocol = PROTOCOL_OF(layer);
	if (layer & IN_LATER_FRAGMENT || (protocol != HOP_BY_HOP && protocol != ROUTING &&
					  protocol != FRAGMENT && protocol != DESTINATION_OPTIONS))
		return layer;
	if ((protocol == HOP_BY_HOP && OFFSET_OF(layer) != IP6_HEADER_BYTES) ||
	    OFFSET_OF(layer) + 8 > chain_end(skb, ip))
		return BROKEN_CHAIN;
	__u64 word = load32(skb, ip + OFFSET_OF(layer));
	OPAQUE(layer);
	__u64 next = LAYER(OFFSET_OF(layer) + 8, word >> 24) | (layer & IN_FRAGMENT);
	if (PROTOCOL_OF(layer) != FRAGMENT)
		return next + 8 * (word >> 16 & 0xff);
	return next | IN_FRAGMENT | (word & 0xfff8 ? IN_LATER_FRAGMENT : 0);
}

// What follows the IP headers, or BROKEN_CHAIN.
CHECKED_ALONE __u64 upper_layer(struct __sk_buff *skb, __s64 ip)
{
	if (!is_ipv6(skb, ip)) {
		__u64 layer = LAYER((load8(skb, ip) & 15) * 4, load8(skb, ip + AT_PROTOCOL));
		return load16(skb, ip + AT_FRAGMENT) & FRAGMENT_BITS ? layer | IN_FRAGMENT : layer;
	}
	__u64 layer = LAYER(IP6_HEADER_BYTES, load8(skb, ip + AT6_NEXT_HEADER));
#pragma unroll
	for (int i = 0; i <= MAX_EXTENSION_HEADERS; i++) {
		__u64 next = next_layer(skb, ip, layer);
		if (next == layer)
			return OFFSET_OF(layer) <= chain_end(skb, ip) ? layer : BROKEN_CHAIN;
		layer = next;
	}
	return BROKEN_CHAIN;
}

// A size is one word too: packets in the high half, and their IP bytes in the low one.
#define ONE_PACKET (1ull << 32)

// What segmentation offload will make of this packet, or receive offload made it of.
CHECKED_ALONE __u64 segmented_size(struct __sk_buff *skb, __s64 ip)
{
	__u64 layer = upper_layer(skb, ip), headers = OFFSET_OF(layer);
	if (PROTOCOL_OF(layer) == IPPROTO_TCP)
		headers += (load8(skb, ip + headers + 12) >> 4) * 4;
	else
		headers += UDP_HEADER_BYTES;
	// Not the header's own length, which is 0 beyond 64 KiB.
	__u64 bytes = bytes_from(skb, ip), segment = skb->gso_size;
	__u64 packets = bytes > headers ? (bytes - headers + segment - 1) / segment : 1;
	return packets << 32 | (bytes + (packets - 1) * headers);
}

CHECKED_ALONE __u64 wire_size(struct __sk_buff *skb, __s64 ip)
{
	if (skb->gso_size)
		return segmented_size(skb, ip);
	if (is_ipv6(skb, ip))
		return ONE_PACKET | (IP6_HEADER_BYTES + load16(skb, ip + AT6_LENGTH));
	return ONE_PACKET | load16(skb, ip + AT_LENGTH);
}
