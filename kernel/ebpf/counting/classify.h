// Reads a packet's tag as probe/counting/headers.ts does, and knows probes as wire/neighbor/probe.ts does.
#pragma once
#include "../packet.h"

#define MAX_OPTION_BYTES 40
#define MAX_HOP_OPTIONS 16
#define OPTION_END 0
#define OPTION_NOP 1
#define HOP_OPTION_PAD1 0
#define TAG_OPTION_TYPE 158
#define TAG_HOP_OPTION_TYPE 0x1e
#define TAG_OPTION_BYTES 8
#define TAG_HOP_OPTION_BYTES 6
#define HEADER_TAG_FLAGS (RESERVED_FLAG | DONT_FRAGMENT)
#define MANTISSA_BITS 11
#define TAG_INFINITY 0xffffffffull
#define PROBE_MAGIC 0x54554601
#define PROBE_TTL 255

// What `classify` returns. The low 32 bits hold the tag (∞ when malformed), or the probe's id.
#define UNTAGGED 0
#define TAGGED (1ull << 32)
#define PROBE (2ull << 32)
#define MALFORMED (4ull << 32 | TAG_INFINITY)
#define IN_HEADER (8ull << 32) // beside TAGGED

enum { NO_MORE_OPTIONS = 0, BROKEN_OPTION = -1, THE_TAG = -2 };

// The length of the option at `at`, or one of the above.
CHECKED_ALONE __s64 option_length(struct __sk_buff *skb, __s64 at, __s64 end)
{
	__u64 type = at < end ? load8(skb, at) : OPTION_END;
	if (type == OPTION_END || type == OPTION_NOP)
		return type == OPTION_NOP ? 1 : NO_MORE_OPTIONS;
	__s64 length = at + 1 < end ? load8(skb, at + 1) : 0;
	if (length < 2 || at + length > end)
		return BROKEN_OPTION;
	if (type != TAG_OPTION_TYPE)
		return length;
	return length == TAG_OPTION_BYTES ? THE_TAG : BROKEN_OPTION;
}

// Where the tag option is, or NO_MORE_OPTIONS, or BROKEN_OPTION.
CHECKED_ALONE __s64 walk_options(struct __sk_buff *skb, __s64 at, __s64 end)
{
#pragma unroll
	for (int i = 0; i < MAX_OPTION_BYTES; i++) {
		__s64 length = option_length(skb, at, end);
		if (length <= 0)
			return length == THE_TAG ? at : length;
		at += length;
	}
	return NO_MORE_OPTIONS;
}

// As `option_length`, in a hop-by-hop header, which has no end option.
CHECKED_ALONE __s64 hop_option_length(struct __sk_buff *skb, __s64 at, __s64 end)
{
	__u64 type = load8(skb, at);
	if (type == HOP_OPTION_PAD1)
		return 1;
	__s64 length = 2 + (at + 1 < end ? load8(skb, at + 1) : 0);
	if (at + length > end)
		return BROKEN_OPTION;
	if (type != TAG_HOP_OPTION_TYPE)
		return length;
	return length == TAG_HOP_OPTION_BYTES ? THE_TAG : BROKEN_OPTION;
}

CHECKED_ALONE __s64 walk_hop_options(struct __sk_buff *skb, __s64 at, __s64 end)
{
#pragma unroll
	for (int i = 0; i < MAX_HOP_OPTIONS; i++) {
		__s64 length = hop_option_length(skb, at, end);
		if (length < 0)
			return length == THE_TAG ? at : length;
		at += length;
		if (at == end)
			return NO_MORE_OPTIONS;
	}
	return BROKEN_OPTION;
}

// As `unpackTag` in wire/tag/header.ts.
static __always_inline __u64 unpack_tag(__u64 packed)
{
	__u64 exponent = packed >> MANTISSA_BITS, shift = exponent - ((exponent + 31) >> 5);
	__u64 tag = (packed - (shift << MANTISSA_BITS)) << shift;
	return tag < TAG_INFINITY ? tag : TAG_INFINITY;
}

CHECKED_ALONE __u64 read_header_tag(struct __sk_buff *skb, __s64 ip)
{
	__u64 word = load32(skb, ip + AT_ID);
	return (word & 0xffff) == HEADER_TAG_FLAGS ? TAGGED | IN_HEADER | unpack_tag(word >> 16) : UNTAGGED;
}

CHECKED_ALONE __u64 read_ipv4_tag(struct __sk_buff *skb, __s64 ip)
{
	__s64 first = load8(skb, ip), header = (first & 15) * 4;
	if (first == NO_OPTIONS)
		return read_header_tag(skb, ip);
	if (first >> 4 != 4 || header < IP_HEADER_BYTES || header > bytes_from(skb, ip))
		return MALFORMED;
	__s64 at = walk_options(skb, ip + IP_HEADER_BYTES, ip + header);
	if (at == NO_MORE_OPTIONS || at == BROKEN_OPTION)
		return at == BROKEN_OPTION ? MALFORMED : read_header_tag(skb, ip);
	return TAGGED | load32(skb, at + 4);
}

CHECKED_ALONE __u64 read_ipv6_tag(struct __sk_buff *skb, __s64 ip)
{
	if (bytes_from(skb, ip) < IP6_HEADER_BYTES)
		return MALFORMED;
	if (load8(skb, ip + AT6_NEXT_HEADER) != HOP_BY_HOP)
		return UNTAGGED;
	__s64 end = OFFSET_OF(next_layer(skb, ip, LAYER(IP6_HEADER_BYTES, HOP_BY_HOP)));
	if (end == BROKEN_CHAIN || end > chain_end(skb, ip))
		return MALFORMED;
	__s64 at = walk_hop_options(skb, ip + IP6_HEADER_BYTES + 2, ip + end);
	__u64 layer = upper_layer(skb, ip);
	if (at == NO_MORE_OPTIONS || PROTOCOL_OF(layer) == ICMPV6)
		return UNTAGGED;
	return at == BROKEN_OPTION || layer == BROKEN_CHAIN ? MALFORMED : TAGGED | load32(skb, at + 2);
}

CHECKED_ALONE __u64 probe_or_zero_tag(struct __sk_buff *skb, __s64 ip)
{
	if (load8(skb, ip + (is_ipv6(skb, ip) ? AT6_HOP_LIMIT : AT_TTL)) != PROBE_TTL)
		return TAGGED;
	__u64 layer = upper_layer(skb, ip);
	__s64 payload = OFFSET_OF(layer) + UDP_HEADER_BYTES;
	if (PROTOCOL_OF(layer) != IPPROTO_UDP || layer & IN_FRAGMENT ||
	    payload + 12 > bytes_from(skb, ip) || load32(skb, ip + payload) != PROBE_MAGIC)
		return TAGGED;
	return PROBE | load32(skb, ip + payload + 8);
}

// Call it only for a packet of at least IP_HEADER_BYTES: a shorter one is not ours to judge.
CHECKED_ALONE __u64 classify(struct __sk_buff *skb, __s64 ip)
{
	__u64 found = is_ipv6(skb, ip) ? read_ipv6_tag(skb, ip) : read_ipv4_tag(skb, ip);
	return found == TAGGED ? probe_or_zero_tag(skb, ip) : found;
}
