// Running totals of tagged packets, as in probe/counting/tally.ts, and their sum over the CPUs at
// the moment that a probe passes.
#pragma once
#include "destinations.h"

// IP payload bytes, which fragmenting does not change.
static __always_inline __u64 payload_of(struct __sk_buff *skb, __s64 ip, __u64 size)
{
	return (__u32)(size - (size >> 32) * OFFSET_OF(upper_layer(skb, ip)));
}

static __always_inline void count(struct counts *own, __u64 sender, __u64 size, __u64 payload,
				  __u64 to)
{
	struct tally *tally = &own->tallies[bounded(sender, SENDERS)];
	tally->packets += size >> 32;
	tally->bytes += (__u32)size;
	__u32 id = to;
	tally->buckets[bucket_of(id)] += payload;
	__sync_fetch_and_add(&row_at(to >> 32)->counted, payload << 32 | size >> 32);
	volatile __u32 *latest = &shared.latest[bounded(sender, SENDERS)][cell_of(id)];
	if (*latest != id && id) // a write would take the cache line from the other CPUs
		*latest = id;
}

// 0 beyond the last CPU.
CHECKED_ALONE int add_cpu(__u32 id, __u32 cpu, __u64 sender)
{
	struct snapshot *snapshot = entry(&snapshots, id % SNAPSHOTS);
	struct counts *theirs = entry(&counts, cpu);
	if (!snapshot || !theirs)
		return 0;
	struct tally *tally = &theirs->tallies[bounded(sender, SENDERS)];
	if (!tally->packets)
		return 1;
	snapshot->sum.packets += tally->packets;
	snapshot->sum.bytes += tally->bytes;
#pragma unroll
	for (int i = 0; i < ALL_BUCKETS; i++)
		snapshot->sum.buckets[i] += tally->buckets[i];
	return 1;
}

CHECKED_ALONE int add_32_cpus(__u32 id, __u32 first, __u64 sender)
{
#pragma unroll
	for (int i = 0; i < 32; i++)
		if (!add_cpu(id, first + i, sender))
			return 0;
	return 1;
}

CHECKED_ALONE int note_destination(__u32 id, __u64 place, __u64 key)
{
	struct snapshot *snapshot = entry(&snapshots, id % SNAPSHOTS);
	if (!snapshot)
		return 0;
	struct noted *noted = &snapshot->destinations[bounded(place, 2 * MAX_WATCHED)];
	noted->id = 0;
	__u64 slot = (__u32)key ? find_row(key) : TABLE_IS_FULL;
	if (slot == TABLE_IS_FULL)
		return 0;
	__u64 counted = row_at(slot)->counted;
	noted->id = key;
	noted->packets = counted;
	noted->bytes = counted >> 32;
	return 0;
}

CHECKED_ALONE int note_cell(__u32 id, __u64 sender, __u64 list, __u64 cell)
{
	cell = bounded(cell, MAX_WATCHED);
	note_destination(id, cell, key_of(sender, shared.watched[bounded(list, SNAPSHOTS)][cell]));
	__u64 latest = shared.latest[bounded(sender, SENDERS)][cell];
	return note_destination(id, MAX_WATCHED + cell, key_of(sender, latest));
}

CHECKED_ALONE int sum_up(__u32 id, __u64 sender, __u64 list)
{
#pragma unroll
	for (int cell = 0; cell < MAX_WATCHED; cell++)
		note_cell(id, sender, list, cell);
#pragma unroll
	for (int cpu = 0; cpu < MAX_CPUS; cpu += 32)
		if (!add_32_cpus(id, cpu, sender))
			break;
	return 0;
}

// With exact counts for the destinations of one `watched` list, and for the latest ones.
CHECKED_ALONE int take_snapshot(__u32 id, __u64 sender, __u64 list, __u64 address)
{
	struct snapshot *snapshot = entry(&snapshots, id % SNAPSHOTS);
	// Of a duplicated probe, the first copy counts.
	if (!snapshot || (snapshot->ready && snapshot->id == id))
		return 0;
	*(volatile __u32 *)&snapshot->ready = 0;
	snapshot->id = id;
	snapshot->address = address;
	snapshot->nanoseconds = bpf_ktime_get_ns();
#pragma unroll
	for (int i = 0; i < sizeof snapshot->sum / 8; i++)
		((volatile __u64 *)&snapshot->sum)[i] = 0;
	sum_up(id, sender, list);
	*(volatile __u32 *)&snapshot->ready = 1;
	return 0;
}
