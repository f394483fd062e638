// A stream is what one source sends to one destination. Most destinations have a single source, so
// the first stream is counted in its destination's own row. Each further one gets another row.
#pragma once
#include "usual.h"

// `with_source` puts the slot of the stream's row into the top bits of a destination's word.
#define STREAM_SLOT(to) ((to) >> 48)
#define NO_STREAM (NOWHERE | (__u64)NO_DESTINATION << 48)

// As `sourceId` in wire/neighbor/buckets.ts.
static __always_inline __u64 source_id(__u64 id)
{
	return id | is_below(id, LEAST_SOURCE) * LEAST_SOURCE;
}

CHECKED_ALONE __u64 find_stream(__u64 to, __u64 source)
{
	volatile struct row *row = row_at(to >> 32);
	if (to >> 32 < FIRST_ROW || !row->source) {
		row->source = source;
		return to | to >> 32 << 48;
	}
	return to | find_destination(source << 32 | (__u32)to, row->high, row->low) >> 32 << 48;
}

// As `find_stream`, with no call for a destination's first source.
static __always_inline __u64 with_source(__u64 to, __u64 source)
{
	to = row_at(to >> 32)->source == source ? to | to >> 32 << 48 : find_stream(to, source);
	OPAQUE(to);
	return to;
}

CHECKED_ALONE __u64 source_of(struct __sk_buff *skb, __s64 ip)
{
	if (!is_ipv6(skb, ip))
		return source_id(load32(skb, ip + AT_SOURCE));
	__u64 high = load64(skb, ip + AT6_SOURCE), low = load64(skb, ip + AT6_SOURCE + 8);
	return ipv6_id(high, low);
}

CHECKED_ALONE __u64 stream_of(struct __sk_buff *skb, __s64 ip)
{
	__u64 to = destination_of(skb, ip, 0);
	return with_source(to, source_of(skb, ip));
}

static __always_inline __u64 usual_stream(struct counts *own, int ipv6)
{
	__u64 to = usual_destination(own, ipv6, 0);
	if (!ipv6)
		return with_source(to, source_id(word_at(own, AT_SOURCE)));
	__u64 high = word_at(own, AT6_SOURCE) << 32 | word_at(own, AT6_SOURCE + 4);
	__u64 low = word_at(own, AT6_SOURCE + 8) << 32 | word_at(own, AT6_SOURCE + 12);
	return with_source(to, ipv6_id(high, low));
}
