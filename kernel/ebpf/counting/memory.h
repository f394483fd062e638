// What a counting program shares with the daemon, which reads it through memory.ts. The program
// first defines SENDERS (how many tallies it keeps), HEADER_BUCKETS,
// `struct control` and `struct verdicts`.
#pragma once
#include "buckets.h"

#define MAX_CPUS 1024
#define ROWS 16384
#define SNAPSHOTS 512

#define SHARED_ARRAY(name, entry, count)           \
	struct {                                   \
		__uint(type, BPF_MAP_TYPE_ARRAY);  \
		__uint(map_flags, BPF_F_MMAPABLE); \
		__uint(max_entries, count);        \
		__type(key, __u32);                \
		__type(value, entry);              \
	} name SEC(".maps")

struct tally {
	__u64 packets, bytes;
	__u32 buckets[ALL_BUCKETS];
	// The part of IPv4's buckets that had its tag in the header, which released responders miss.
	__u32 header_buckets[HEADER_BUCKETS];
};

// One copy for each CPU, so that none waits for another.
struct counts {
	// The headers of the packet in hand. Linux 7.3 lets no helper be the first to write to the stack.
	// Volatile, so that a word is read again where it is needed, and takes no register meanwhile.
	volatile __be32 head[12];
	__u64 untagged_multicast_packets;
	__u32 flows[FLOW_BINS];
	struct tally tallies[SENDERS];
	struct verdicts verdicts;
} __attribute__((aligned(64)));

// One destination of one sender's tagged packets, or in a filter one more source of a destination.
// All CPUs share it, and it fills one cache line.
struct row {
	__u64 key; // the sender plus 1 or that source, and the destination's id
	__u64 high, low; // an IPv6 address, or 0
	__u64 counted; // payload bytes and packets, each modulo 2³²
	__u32 seconds;
	// Only a filter uses the rest. The daemon takes these four, and so sets them to 0 again.
	__u32 passed_bytes, dropped_bytes, guaranteed_bytes, highest_tag;
	__u32 source; // the destination's first
	// The highest tags that pass, of all sources and of this row's. Inverted, so that 0 is none.
	__u32 limit, ceiling;
};

// The totals at the moment that a probe passed.
struct snapshot {
	__u32 id, ready;
	__u64 address; // the sender's, on arrival
	__u64 nanoseconds;
	struct tally sum;
	struct noted {
		__u32 id, packets, bytes;
	} destinations[2 * MAX_WATCHED];
};

volatile struct {
	__u32 ethernet;
	__u32 seconds; // the daemon keeps this clock
	__u32 claims; // of rows
	__u64 zero;
	__u32 cpu_numbers[MAX_CPUS] __attribute__((aligned(64))); // a key on the stack costs a barrier
	struct control control;
	__u32 latest[SENDERS][MAX_WATCHED] __attribute__((aligned(64))); // ids, by cell
	__u32 watched[SNAPSHOTS][MAX_WATCHED];
	struct row rows[ROWS];
} shared;

SHARED_ARRAY(counts, struct counts, 1); // resized to the number of CPUs
SHARED_ARRAY(snapshots, struct snapshot, SNAPSHOTS);

// An index into an array whose length is a power of two. The verifier wants it to have the same
// bounds on every path, so this makes it forget whatever it has learned.
static __always_inline __u64 bounded(__u64 index, __u64 length)
{
	return length == 1 ? 0 : (index + shared.zero) & (length - 1);
}

#define AT_INDEX(array, index) ((array)[bounded(index, sizeof(array) / sizeof(array)[0])])

static __always_inline void *entry(void *map, __u32 index)
{
	return bpf_map_lookup_elem(map, &index);
}

static __always_inline struct counts *own_counts(void)
{
	__u64 cpu = bpf_get_smp_processor_id();
	return bpf_map_lookup_elem(&counts, (void *)&AT_INDEX(shared.cpu_numbers, cpu));
}
