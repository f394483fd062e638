// The table of destinations, by double hashing. It takes no lock: when two CPUs claim one row at
// once, one of them counts a packet in the other's row, and claims another for its next.
#pragma once
#include "memory.h"

#define ATTEMPTS 16
#define LEAST_SOURCE 256 // a lower number in a key's high half is a sender's
#define IDLE_SECONDS 4 // after which a row may be claimed for another destination

// Two rows take the counts that belong in none, which spares the callers a branch.
enum { TABLE_IS_FULL, NO_DESTINATION, FIRST_ROW };

static __always_inline volatile struct row *row_at(__u64 slot)
{
	volatile struct row *row = &AT_INDEX(shared.rows, slot);
	OPAQUE(row);
	return row;
}

static __always_inline __u64 key_of(__u64 sender, __u64 id)
{
	return (sender + 1) << 32 | id;
}

static __always_inline __u64 slot_for(__u64 key, int attempt)
{
	__u64 hash = key * 0x9e3779b97f4a7c15ull;
	// Further sources keep to a quarter of the rows, so that they cannot crowd out destinations.
	__u64 mask = (ROWS - 1) >> 2 * is_below(LEAST_SOURCE - 1, key >> 32);
	return ((hash >> 50) + attempt * (hash >> 36 | 1)) & mask;
}

CHECKED_ALONE __u64 find_row(__u64 key)
{
#pragma unroll
	for (int attempt = 0; attempt < ATTEMPTS; attempt++)
		if (row_at(slot_for(key, attempt))->key == key)
			return slot_for(key, attempt);
	return TABLE_IS_FULL;
}

CHECKED_ALONE __u64 claim_if_idle(__u64 slot, __u64 key, __u64 high, __u64 low)
{
	volatile struct row *row = row_at(slot);
	if (slot < FIRST_ROW || (row->key && shared.seconds - row->seconds <= IDLE_SECONDS))
		return 0;
	row->seconds = shared.seconds;
	row->high = high;
	row->low = low;
	row->passed_bytes = 0;
	row->dropped_bytes = 0;
	row->guaranteed_bytes = 0;
	row->highest_tag = 0;
	row->source = 0;
	row->limit = 0;
	row->ceiling = 0;
	// It starts anywhere, so that nobody takes a new count for more of an old one.
	row->counted = (__u64)bpf_get_prandom_u32() << 32;
	row->key = key;
	__sync_fetch_and_add(&shared.claims, 1);
	return 1;
}

CHECKED_ALONE __u64 claim_row(__u64 key, __u64 high, __u64 low)
{
#pragma unroll
	for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
		OPAQUE(key);
		if (claim_if_idle(slot_for(key, attempt), key, high, low)) {
			OPAQUE(key);
			return slot_for(key, attempt);
		}
	}
	return TABLE_IS_FULL;
}

// A destination is one word: its row's slot in the high half, and its id in the low one.
#define NOWHERE ((__u64)NO_DESTINATION << 32)

CHECKED_ALONE __u64 find_destination(__u64 key, __u64 high, __u64 low)
{
	__u64 slot = find_row(key);
	if (slot == TABLE_IS_FULL)
		slot = claim_row(key, high, low);
	else if (row_at(slot)->high != high || row_at(slot)->low != low)
		slot = TABLE_IS_FULL; // of two IPv6 addresses with one id, the later has no row
	return slot << 32 | (__u32)key;
}

// As that, with no call when the first attempt finds it.
static __always_inline __u64 destination(__u64 sender, __u64 id, __u64 high, __u64 low)
{
	__u64 key = key_of(sender, id);
	OPAQUE(key);
	__u64 slot = slot_for(key, 0);
	volatile struct row *row = row_at(slot);
	int is_there = row->key == key && row->high == high && row->low == low;
	OPAQUE(key);
	__u64 to = is_there ? slot << 32 | (__u32)key : find_destination(key, high, low);
	OPAQUE(to);
	return to;
}

static __always_inline __u64 load64(struct __sk_buff *skb, __s64 at)
{
	__u64 high = load32(skb, at) << 32;
	return high | load32(skb, at + 4);
}

CHECKED_ALONE __u64 destination_of(struct __sk_buff *skb, __s64 ip, __u64 sender)
{
	if (!is_ipv6(skb, ip))
		return destination(sender, load32(skb, ip + AT_DESTINATION), 0, 0);
	__u64 high = load64(skb, ip + AT6_DESTINATION), low = load64(skb, ip + AT6_DESTINATION + 8);
	return destination(sender, ipv6_id(high, low), high, low);
}
