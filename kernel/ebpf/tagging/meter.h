// One flow's tags, from constant state, as tagger/bucket-tagger.ts explains.
#pragma once
#include "control.h"

#define LEVELS 4
#define PARTS (1 << LEVELS)
#define TREES 16 // for the highest octaves that the flow has used. In lower ones I(x) alone spreads the tags.
#define SPARE_OCTAVES 5
#define LOWEST_START 16
#define TICK_SHIFT 10 // a tick is 1024 ns
#define SPEED_SHIFT 16
#define HEAD_START_DIVISOR 4

struct pace {
	__u64 bytes_per_tick; // that the highest threshold allows
	__u64 burst_ticks;
};

struct meter {
	struct bpf_spin_lock lock;
	// From 1 to 2: the pace at which the flow's buckets fill, and by which its tags are scaled.
	__u32 speed;
	__u32 first_debt_bytes, largest_bytes;
	__u64 born_nanoseconds, last_nanoseconds;
	// For the flow's rate: the second that is running, and the one before.
	__u64 window_nanoseconds, window_bytes, earlier_nanoseconds, earlier_bytes;
	// For the packet in hand: what a bucket of 2³² tags has been given so far, and may hold.
	__u64 given_bytes, depth_bytes;
	__u32 highest_octave, low_turns;
	// Buckets count the bytes that they have spent, modulo 2³².
	__u32 below[32];
	struct tree {
		__u32 spent_bytes[PARTS];
		__u8 turns[PARTS];
	} trees[TREES];
};

// Pays from a bucket of 2^log tags, unless it is in debt. The result is all ones if it did.
static __always_inline __u64 pay(struct meter *meter, __u32 *spent, __u64 log, __u64 bytes)
{
	// Counted from the deepest possible debt. A bucket whose count has wrapped reads as full.
	__u64 floor = FRESH(meter->largest_bytes);
	__u64 given = (FRESH(meter->given_bytes) >> (32 - log)) - FRESH(meter->first_debt_bytes) + floor;
	__u64 level = (__u32)(given - *spent);
	__s64 spill = level - ((FRESH(meter->depth_bytes) >> (32 - log)) + floor + floor / 2);
	level -= spill & if_negative(-spill);
	__u64 paid = if_negative(floor - 1 - level);
	*spent = given - level + (bytes & paid);
	return paid;
}

// I(x) of RR-3728, for eight binary digits.
static __always_inline __u64 interleave(__u64 x)
{
	x = (x & 0x55) << 1 | (x >> 1 & 0x55);
	x = (x & 0x33) << 2 | (x >> 2 & 0x33);
	return (x & 0x0f) << 4 | x >> 4;
}

// The highest octave under which the bucket is in debt. Buckets far wider than any that the flow has
// emptied are full to within 3%, and are passed over to save time.
static __always_inline __u64 find_octave(struct meter *meter, __u64 bytes)
{
	__u32 *below = meter->below;
	OPAQUE(below); // or the index is added first, and seems to point at the lock
	__u64 octave = meter->highest_octave + SPARE_OCTAVES;
	octave += (LOWEST_START - octave) & if_negative(octave - LOWEST_START);
	octave -= (octave - 31) & if_negative(31 - octave);
#pragma unroll
	for (int i = 31; i > LEVELS; i--) {
		if (!pay(meter, &below[any_below(octave, 32)], octave & 31, bytes) || --octave == LEVELS)
			break;
		OPAQUE(octave);
	}
	return any_below(octave, 32);
}

static __always_inline void count_rate(struct meter *meter, __u64 now, __u64 bytes)
{
	if (now - meter->window_nanoseconds >= SECOND) {
		meter->earlier_nanoseconds = now - meter->window_nanoseconds;
		meter->earlier_bytes = meter->window_bytes;
		meter->window_nanoseconds = now;
		meter->window_bytes = 0;
	}
	meter->window_bytes += bytes;
	meter->last_nanoseconds = now;
}

// The tag may exceed 32 bits.
static __always_inline __u64 next_tag(struct meter *meter, struct pace *pace, __u64 now, __u64 bytes)
{
	if (now < meter->last_nanoseconds) // another CPU read the clock later, and came first
		now = meter->last_nanoseconds;
	count_rate(meter, now, bytes);
	if (bytes > meter->largest_bytes)
		meter->largest_bytes = bytes;
	__u64 per_tick = pace->bytes_per_tick * meter->speed >> SPEED_SHIFT;
	__u64 age = (now - meter->born_nanoseconds) >> TICK_SHIFT, burst = pace->burst_ticks;
	meter->given_bytes = (burst + age) * per_tick;
	// After its head start, a young flow keeps only what it could have saved so far.
	__u64 is_young = if_negative(age - burst) & if_negative(burst / HEAD_START_DIVISOR - age);
	meter->depth_bytes = (burst - ((burst - age) & is_young)) * per_tick;

	__u64 octave = find_octave(meter, bytes), place;
	if (octave > meter->highest_octave)
		meter->highest_octave = octave;
	if (octave + TREES > meter->highest_octave) {
		struct tree *tree = meter->trees;
		OPAQUE(tree); // as in `find_octave`
		tree += any_below(octave, TREES);
		__u64 node = 1;
#pragma unroll
		for (int level = 1; level <= LEVELS; level++)
			node = 2 * node + 1 +
			       pay(meter, &tree->spent_bytes[any_below(node, PARTS)], octave - level, bytes);
		place = node << 8 | interleave(tree->turns[any_below(node, PARTS)]++);
	} else {
		place = (1 << 8 | interleave(meter->low_turns++ & 255)) << LEVELS;
	}
	return (place << octave) * meter->speed >> (LEVELS + 8 + SPEED_SHIFT);
}
