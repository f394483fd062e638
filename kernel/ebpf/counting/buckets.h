// How packets are sorted into counters, as in wire/neighbor/buckets.ts and wire/tag/bins.ts. No branches:
// random input would mispredict them.
#pragma once
#include "../packet.h"

#define ALL_BUCKETS 512
#define FLOW_BINS 1024
#define MAX_WATCHED 64
#define TAG_BINS 512 // rounded up, so that a mask bounds the index
#define GOLDEN_RATIO 0x9e3779b1u

// 1 or 0. Both values must be below 2⁶³.
static __always_inline __u64 is_below(__u64 value, __u64 limit)
{
	value -= limit;
	OPAQUE(value);
	return value >> 63;
}

static __always_inline __u64 mix(__u64 hash, __u64 word)
{
	__u32 product = (hash ^ word) * GOLDEN_RATIO;
	return product ^ product >> 15;
}

static __always_inline __u64 ipv6_id(__u64 high, __u64 low)
{
	__u64 hash = mix(mix(mix(mix(0, high >> 32), high), low >> 32), (__u32)low >> 27);
	return 0xf0000000 | is_below(0xfe, high >> 56) << 27 | ((hash + low) & 0x7ffffff);
}

static __always_inline __u64 bucket_of(__u64 id)
{
	// By an id's top five bits: IPv4 groups are 28 and 29, IPv6 hosts 30, and IPv6 groups 31.
	__u64 quarter = 0xe5ull << 56 >> 2 * (id >> 27) & 3;
	__u64 mixed = id + 37 * (id >> 8) + 59 * (id >> 16) + 83 * (id >> 24);
	return quarter << 7 | (mixed & 127);
}

static __always_inline __u64 cell_of(__u64 id)
{
	return (__u32)(id * GOLDEN_RATIO) >> 26;
}

// `addresses` is mix(mix(0, source), destination).
static __always_inline __u64 flow_bin(__u64 addresses, __u64 ports, __u64 protocol)
{
	__u64 bin = mix(addresses, ports) >> 23 | is_below(protocol ^ IPPROTO_TCP, 1) << 9;
	return bin | is_below(bin, 1);
}

static __always_inline __u64 tag_bin(__u64 tag)
{
	__u64 shift = 0;
#pragma unroll
	for (int log = 4; log >= 0; log--) {
		__u64 step = is_below((16ull << (1 << log)) - 1, tag) << log;
		tag >>= step;
		shift += step;
	}
	return shift * 16 + tag;
}
