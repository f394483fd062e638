// The table of destinations, by double hashing. It takes no lock: when two CPUs claim one row at
// once, one of them counts a packet in the other's row, and claims another for its next.
#pragma once
#include "memory.h"

#define ATTEMPTS 16
#define IDLE_SECONDS 4 // after which a row may be claimed for another destination

// Two rows take the counts that belong in none, which spares the callers a branch.
enum { TABLE_IS_FULL, NO_DESTINATION, FIRST_ROW };

static __always_inline volatile struct row *row_at(__u64 slot)
{
	return &shared.rows[bounded(slot, ROWS)];
}

static __always_inline __u64 key_of(__u64 sender, __u64 id)
{
	return (sender + 1) << 32 | id;
}

static __always_inline __u64 slot_for(__u64 key, int attempt)
{
	__u64 hash = key * 0x9e3779b97f4a7c15ull;
	return ((hash >> 50) + attempt * (hash >> 36 | 1)) & (ROWS - 1);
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
	row->passed_bytes = row->dropped_bytes = row->ceiling = row->highest_tag = 0;
	// It starts anywhere, so that nobody takes a new count for more of an old one.
	row->counted = (__u64)bpf_get_prandom_u32() << 32;
	row->key = key;
	__sync_fetch_and_add(&shared.claims, 1);
	return 1;
}

CHECKED_ALONE __u64 find_or_claim_row(__u64 key, __u64 high, __u64 low)
{
	__u64 slot = find_row(key);
	if (slot != TABLE_IS_FULL) {
		volatile struct row *row = row_at(slot);
		// Of two IPv6 addresses with one id, the later has no row.
		return row->high == high && row->low == low ? slot : TABLE_IS_FULL;
	}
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

static __always_inline __u64 destination(__u64 sender, __u64 id, __u64 high, __u64 low)
{
	__u64 key = key_of(sender, id), slot = slot_for(key, 0);
	volatile struct row *row = row_at(slot);
	if (row->key != key || row->high != high || row->low != low)
		slot = find_or_claim_row(key, high, low);
	return slot << 32 | id;
}

static __always_inline __u64 ipv4_destination(struct __sk_buff *skb, __s64 ip, __u64 sender)
{
	return destination(sender, load32(skb, ip + AT_DESTINATION), 0, 0);
}

static __always_inline __u64 load64(struct __sk_buff *skb, __s64 at)
{
	__u64 high = load32(skb, at) << 32;
	return high | load32(skb, at + 4);
}

// `place` is the address's offset in the low half, and the sender in the high one.
CHECKED_ALONE __u64 ipv6_destination_at(struct __sk_buff *skb, __u64 place)
{
	__u64 high = load64(skb, (__s32)place);
	OPAQUE(place);
	__u64 low = load64(skb, (__s32)place + 8);
	return destination(place >> 32, ipv6_id(high, low), high, low);
}

static __always_inline __u64 ipv6_destination(struct __sk_buff *skb, __s64 ip, __u64 sender)
{
	return ipv6_destination_at(skb, sender << 32 | (__u32)(ip + AT6_DESTINATION));
}

CHECKED_ALONE __u64 destination_of(struct __sk_buff *skb, __s64 ip, __u64 sender)
{
	return is_ipv6(skb, ip) ? ipv6_destination(skb, ip, sender) : ipv4_destination(skb, ip, sender);
}
