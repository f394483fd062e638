// Running totals of tagged packets, as in probe/counting/tally.ts, and their sum over the CPUs at
// the moment that a probe passes.
#pragma once
#include "destinations.h"

// `headers` is the length of each packet's IP headers. Fragmenting does not change the rest.
static __always_inline void count(struct counts *own, __u64 sender, __u64 size, __u64 headers,
				  __u64 to)
{
	struct tally *tally = &AT_INDEX(own->tallies, sender);
	OPAQUE(tally);
	OPAQUE(size);
	tally->packets += size >> 32;
	tally->bytes += (__u32)size;
	OPAQUE(to);
	if (!(__u32)to)
		return;
	__u32 payload = size - (size >> 32) * headers;
	__sync_fetch_and_add(&row_at(to >> 32)->counted, (__u64)payload << 32 | size >> 32);
	AT_INDEX(tally->buckets, bucket_of((__u32)to)) += payload;
	volatile __u32 *latest = &AT_INDEX(AT_INDEX(shared.latest, sender), cell_of(to));
	if (*latest != (__u32)to) // a write would take the cache line from the other CPUs
		*latest = to;
}

// 0 beyond the last CPU.
CHECKED_ALONE int add_cpu(__u32 id, __u32 cpu, __u64 sender)
{
	struct snapshot *snapshot = entry(&snapshots, id % SNAPSHOTS);
	struct counts *theirs = entry(&counts, cpu);
	if (!snapshot || !theirs)
		return 0;
	struct tally *tally = &AT_INDEX(theirs->tallies, sender);
	if (!tally->packets)
		return 1;
	snapshot->sum.packets += tally->packets;
	snapshot->sum.bytes += tally->bytes;
#pragma unroll
	for (int i = 0; i < ALL_BUCKETS; i++)
		snapshot->sum.buckets[i] += tally->buckets[i];
#pragma unroll
	for (int i = 0; i < HEADER_BUCKETS; i++)
		snapshot->sum.header_buckets[i] += tally->header_buckets[i];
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
	struct noted *noted = &AT_INDEX(snapshot->destinations, place);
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
	note_destination(id, cell, key_of(sender, AT_INDEX(AT_INDEX(shared.watched, list), cell)));
	__u64 latest = AT_INDEX(AT_INDEX(shared.latest, sender), cell);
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
