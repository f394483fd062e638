// What the daemon sets, through program.ts.
#pragma once
#include "../packet.h"

#define MAX_CPUS 1024
#define SECOND 1000000000ull
#define TIGHT_LIST_BYTES 8192

#ifndef NOW // the conformance suite brings its own time and chance
#define NOW(skb) bpf_ktime_get_ns()
#define RANDOM(datagram) bpf_get_prandom_u32()
#endif

// The lists of sizes in tagger/tight-sizes.ts, after those for the known paths of IPv4 and of IPv6.
enum { ASSUMED_TIGHT_SIZES = 2, HEADER_SIZES };

volatile struct {
	__u64 lease_end_nanoseconds;
	__u32 first_rule;
	__u32 secret;
	__u32 detour; // the index of the interface, or 0
	__u32 probe_port;
	__u32 zero;
	__u32 links_version;
	__u64 splits_paid_nanoseconds; // the time by which the splits so far are paid for
	// In each list, a bit for each size that the option takes over an MTU.
	__u8 tight[4 * TIGHT_LIST_BYTES];
} control SEC(".data");

// Reads a field again each time. Kept, it would go on the stack, and each write there costs a barrier.
#define FRESH(field) (*(volatile typeof(field) *)&(field))

// An index of which the verifier knows only this bound, a power of two, whichever path it came by.
static __always_inline __u64 any_below(__u64 index, __u64 bound)
{
	index += control.zero;
	OPAQUE(index);
	return index & (bound - 1);
}

// All ones or 0, and never a branch: Linux 6.1's verifier would follow too many paths.
static __always_inline __u64 if_negative(__s64 value)
{
	OPAQUE(value);
	value >>= 63;
	OPAQUE(value);
	return value;
}
