// Reads a packet's IP headers into a buffer, edits them there, and writes them back.
#pragma once
#include "../counting/classify.h"
#include "control.h"

#define MORE_FRAGMENTS 0x2000
#define FRAGMENT_OFFSET 0x1fff
#define FRAGMENT_HEADER_BYTES 8
#define HOP_OPTION_PADN 1
#define UNKNOWN_PROTOCOL 256
#define MAX_IPV4_HEADER_BYTES 60
#define AT_CHECKSUM 10
#define ROOM_FLAGS (BPF_F_ADJ_ROOM_FIXED_GSO | BPF_F_ADJ_ROOM_NO_CSUM_RESET)
#define MAX_ROOM_STEP 4000 // bpf_skb_adjust_room takes a little more at a time
#define PACKED_INFINITY 0xffff

// Every field is a whole word, which keeps the compiler's bounds and the verifier's the same.
struct packet {
	__u64 ip; // where the IP header starts in the frame
	__u64 ipv6;
	__u64 bytes; // of IP packet
	__u64 header_bytes; // options and extension headers included
	__u64 protocol;
	__u64 protocol_at; // IPv6: the byte that names it
	__u64 fragment_at; // IPv6: the fragment header, or 0
	__u64 fragment; // offset and flags, as IPv4 has them
	__u8 headers[512]; // room for any masked offset and length
};

static struct packet *own_packet(void);

#define HEADER(p, type, at) (*(type *)&(p)->headers[__builtin_constant_p(at) ? (at) : any_below(at, 256)])

static __always_inline __u64 fixed_bytes(struct packet *p)
{
	return p->ipv6 ? IP6_HEADER_BYTES : IP_HEADER_BYTES;
}

static __always_inline int is_fragment(struct packet *p)
{
	return p->fragment & FRAGMENT_BITS || p->fragment_at;
}

static __always_inline int has_header_tag(struct packet *p)
{
	return p->fragment == HEADER_TAG_FLAGS;
}

static __always_inline int can_carry_header_tag(struct packet *p)
{
	return (p->fragment & ~RESERVED_FLAG) == DONT_FRAGMENT;
}

// As `packTag` in wire/tag/header.ts.
static __always_inline __u64 pack_tag(__u64 tag)
{
	__u64 shift = 0;
#pragma unroll
	for (int step = 16; step > 0; step /= 2)
		shift += step & if_negative((1ull << (MANTISSA_BITS + step)) - 1 - (tag >> shift));
	__u64 mantissa = (tag + (1ull << shift) - 1) >> shift;
	return mantissa << shift < TAG_INFINITY ? (shift << MANTISSA_BITS) + mantissa : PACKED_INFINITY;
}

// Clears don't-fragment. Such a datagram's identification may be 0, and fragments need their own.
static __always_inline void allow_fragments(struct packet *p)
{
	p->fragment &= ~HEADER_TAG_FLAGS;
	if (!HEADER(p, __u16, AT_ID))
		HEADER(p, __u16, AT_ID) = bpf_get_prandom_u32();
}

// A length from 1 up to `bound`, a power of two. Linux 6.1's verifier does not learn from a test that
// a length is above 0.
static __always_inline __u64 positive(__u64 count, __u64 bound)
{
	count = any_below(count - 1, bound);
	OPAQUE(count);
	return count + 1;
}

// Copies `count` bytes from `from` in the packet to `to` in the buffer.
static __always_inline long fetch(struct __sk_buff *skb, struct packet *p, __u64 from, __u64 to, __u64 count)
{
	return count ? bpf_skb_load_bytes(skb, p->ip + from, &HEADER(p, __u8, to), positive(count, 256)) : 0;
}

// Notes one extension header, and returns the layer after it.
CHECKED_ALONE __u64 pass_extension(struct __sk_buff *skb, __u64 layer)
{
	struct packet *p = own_packet();
	__u64 next = next_layer(skb, p->ip, layer);
	if (next != layer)
		p->protocol_at = OFFSET_OF(layer);
	if (next != layer && PROTOCOL_OF(layer) == FRAGMENT)
		p->fragment_at = OFFSET_OF(layer);
	return next;
}

// Of a broken chain, only the start of a hop-by-hop header is read: enough to add a tag.
static __always_inline void read_extensions(struct __sk_buff *skb, struct packet *p)
{
	if (upper_layer(skb, p->ip) == BROKEN_CHAIN) {
		if (p->protocol == HOP_BY_HOP)
			p->header_bytes += 8;
		p->protocol = UNKNOWN_PROTOCOL;
		return;
	}
	__u64 layer = LAYER(IP6_HEADER_BYTES, p->protocol);
#pragma unroll
	for (int i = 0; i < MAX_EXTENSION_HEADERS; i++)
		layer = pass_extension(skb, layer);
	p->protocol = PROTOCOL_OF(layer);
	p->header_bytes = OFFSET_OF(layer);
}

// What follows the fixed header.
CHECKED_ALONE int read_options(struct __sk_buff *skb)
{
	struct packet *p = own_packet();
	if (p->ipv6)
		read_extensions(skb, p);
	if (p->header_bytes < fixed_bytes(p) || fetch(skb, p, 0, 0, p->header_bytes))
		return 0;
	if (p->fragment_at) {
		__u64 field = bpf_ntohs(HEADER(p, __u16, p->fragment_at + 2));
		p->fragment = field >> 3 | (field & 1) * MORE_FRAGMENTS;
	}
	return 1;
}

// False unless the frame holds a whole IP packet at `p->ip`.
static __always_inline int read_headers(struct __sk_buff *skb, struct packet *p)
{
	p->ipv6 = skb->protocol == bpf_htons(ETH_P_IPV6);
	p->fragment = p->fragment_at = 0;
	if (p->ipv6) {
		if (bpf_skb_load_bytes(skb, p->ip, p->headers, IP6_HEADER_BYTES) || p->headers[0] >> 4 != 6)
			return 0;
		p->bytes = IP6_HEADER_BYTES + bpf_ntohs(HEADER(p, __u16, AT6_LENGTH));
		p->header_bytes = IP6_HEADER_BYTES;
		p->protocol_at = AT6_NEXT_HEADER;
		p->protocol = p->headers[AT6_NEXT_HEADER];
	} else {
		if (bpf_skb_load_bytes(skb, p->ip, p->headers, IP_HEADER_BYTES) || p->headers[0] >> 4 != 4)
			return 0;
		p->bytes = bpf_ntohs(HEADER(p, __u16, AT_LENGTH));
		p->header_bytes = (p->headers[0] & 15) * 4;
		p->protocol = p->headers[AT_PROTOCOL];
		p->fragment = bpf_ntohs(HEADER(p, __u16, AT_FRAGMENT));
	}
	if ((p->ipv6 ? p->protocol != IPPROTO_UDP : p->header_bytes != IP_HEADER_BYTES) && !read_options(skb))
		return 0;
	return p->header_bytes <= p->bytes && p->ip + p->bytes <= skb->len;
}

// Writes the headers back, as the packet grows by `growth` bytes at its front. False, and nothing is
// changed, if the kernel refuses.
static __always_inline int store_headers(struct __sk_buff *skb, struct packet *p, __s64 growth)
{
	if (growth && bpf_skb_adjust_room(skb, growth, BPF_ADJ_ROOM_NET, ROOM_FLAGS))
		return 0;
	p->bytes += growth;
	__u64 count = p->header_bytes;
	if (p->ipv6) {
		HEADER(p, __u16, AT6_LENGTH) = bpf_htons(p->bytes - IP6_HEADER_BYTES);
		if (p->fragment_at)
			HEADER(p, __u16, p->fragment_at + 2) =
				bpf_htons((p->fragment & FRAGMENT_OFFSET) << 3 | (p->fragment >> 13 & 1));
	} else {
		p->headers[0] = 0x40 | count / 4;
		HEADER(p, __u16, AT_LENGTH) = bpf_htons(p->bytes);
		HEADER(p, __u16, AT_FRAGMENT) = bpf_htons(p->fragment);
		HEADER(p, __u16, AT_CHECKSUM) = 0;
		__u64 sum = 0;
#pragma unroll
		for (int at = 0; at < MAX_IPV4_HEADER_BYTES; at += 4) {
			OPAQUE(count); // or the loop is not unrolled
			if (at >= IP_HEADER_BYTES && at >= count)
				break;
			sum += *(__u32 *)&p->headers[at];
		}
		sum = (sum & 0xffff) + (sum >> 16);
		sum = (sum & 0xffff) + (sum >> 16);
		HEADER(p, __u16, AT_CHECKSUM) = ~(sum + (sum >> 16));
	}
	return !bpf_skb_store_bytes(skb, p->ip, p->headers, positive(FRESH(p->header_bytes), 256), 0);
}

CHECKED_ALONE int write_headers(struct __sk_buff *skb, __s64 growth)
{
	struct packet *p = own_packet();
	// Half of a jumbo frame is more than one step.
	if (growth < -MAX_ROOM_STEP) {
		if (bpf_skb_adjust_room(skb, -MAX_ROOM_STEP, BPF_ADJ_ROOM_NET, ROOM_FLAGS))
			return 0;
		p->bytes -= MAX_ROOM_STEP;
		growth += MAX_ROOM_STEP;
	}
	return store_headers(skb, p, growth);
}

// Where the first tag option starts, or NO_MORE_OPTIONS, or BROKEN_OPTION.
CHECKED_ALONE __s64 find_tag(struct __sk_buff *skb)
{
	struct packet *p = own_packet();
	if (p->header_bytes == fixed_bytes(p) ||
	    (p->ipv6 && p->headers[AT6_NEXT_HEADER] != HOP_BY_HOP))
		return NO_MORE_OPTIONS;
	__s64 start = p->ip + fixed_bytes(p);
	__s64 at = p->ipv6 ? walk_hop_options(skb, start + 2, start + 8 + 8 * p->headers[IP6_HEADER_BYTES + 1]) :
			     walk_options(skb, start, p->ip + p->header_bytes);
	return at > 0 ? at - p->ip : at;
}

// Puts the tag ahead of any other options, as wire/ip/header-edits.ts does.
CHECKED_ALONE int add_tag(struct __sk_buff *skb, __u32 tag)
{
	struct packet *p = own_packet();
	const int hop = IP6_HEADER_BYTES;
	__u64 fixed = fixed_bytes(p);
	if (fetch(skb, p, fixed, fixed + TAG_OPTION_BYTES, p->header_bytes - fixed))
		return 0;
	if (!p->ipv6) {
		HEADER(p, __u32, IP_HEADER_BYTES) = bpf_htonl(TAG_OPTION_TYPE << 24 | TAG_OPTION_BYTES << 16);
		HEADER(p, __u32, IP_HEADER_BYTES + 4) = bpf_htonl(tag);
	} else if (p->headers[AT6_NEXT_HEADER] != HOP_BY_HOP) {
		HEADER(p, __u32, hop) = bpf_htonl(p->headers[AT6_NEXT_HEADER] << 24 | TAG_HOP_OPTION_TYPE << 8 | 4);
		HEADER(p, __u32, hop + 4) = bpf_htonl(tag);
		p->headers[AT6_NEXT_HEADER] = HOP_BY_HOP;
		p->protocol_at = p->protocol_at < hop ? hop : p->protocol_at + TAG_OPTION_BYTES;
	} else {
		// The padding goes first: Linux drops a packet in which it adds to a run of more than 7.
		p->headers[hop + 1]++;
		HEADER(p, __u16, hop + 2) = bpf_htons(HOP_OPTION_PADN << 8);
		HEADER(p, __u16, hop + 4) = bpf_htons(TAG_HOP_OPTION_TYPE << 8 | 4);
		HEADER(p, __u16, hop + 6) = bpf_htons(tag >> 16);
		HEADER(p, __u16, hop + 8) = bpf_htons(tag);
		if (p->protocol_at > hop)
			p->protocol_at += TAG_OPTION_BYTES;
	}
	p->header_bytes += TAG_OPTION_BYTES;
	if (p->fragment_at)
		p->fragment_at += TAG_OPTION_BYTES;
	return store_headers(skb, p, TAG_OPTION_BYTES);
}

CHECKED_ALONE int replace_tag(struct __sk_buff *skb, __u64 at, __u32 tag)
{
	struct packet *p = own_packet();
	at += p->ipv6 ? 2 : 4;
#pragma unroll
	for (int i = 0; i < 4; i++) // an option may start at any byte
		HEADER(p, __u8, at + i) = tag >> (24 - 8 * i);
	return write_headers(skb, 0);
}

// Takes `count` bytes out of the headers, from `at` on.
CHECKED_ALONE int cut_headers(struct __sk_buff *skb, __u64 at, __u64 count)
{
	struct packet *p = own_packet();
	if (fetch(skb, p, at + count, at, p->header_bytes - at - count))
		return 0;
	p->header_bytes -= count;
	if (p->fragment_at)
		p->fragment_at -= count;
	return write_headers(skb, -count);
}

// The reverse of `add_tag`. A hop-by-hop header with no padding to spare keeps its size.
CHECKED_ALONE int remove_tag(struct __sk_buff *skb, __u64 at)
{
	struct packet *p = own_packet();
	const int hop = IP6_HEADER_BYTES;
	if (!p->ipv6)
		return cut_headers(skb, at, TAG_OPTION_BYTES);
	if (!p->headers[hop + 1]) {
		p->headers[AT6_NEXT_HEADER] = p->headers[hop];
		return cut_headers(skb, hop, TAG_OPTION_BYTES);
	}
	__u64 after = at + TAG_HOP_OPTION_BYTES, end = hop + 8 + 8 * p->headers[hop + 1];
	int padded_before = at == hop + 4 && p->headers[hop + 2] <= HOP_OPTION_PADN;
	if (padded_before || (after + 2 <= end && HEADER(p, __u8, after) == HOP_OPTION_PADN)) {
		p->headers[hop + 1]--;
		return cut_headers(skb, at - 2 * padded_before, TAG_OPTION_BYTES);
	}
	HEADER(p, __u8, at) = HOP_OPTION_PADN;
	return replace_tag(skb, at, 0);
}
