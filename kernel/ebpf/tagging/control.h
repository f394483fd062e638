// What the daemon sets, through program.ts.
#pragma once
#include "../packet.h"

#define MAX_CPUS 1024

#ifndef NOW // the conformance suite brings its own time and chance
#define NOW(skb) bpf_ktime_get_ns()
#define RANDOM(datagram) bpf_get_prandom_u32()
#endif

volatile struct {
	__u64 lease_end_nanoseconds;
	__u32 first_rule;
	__u32 secret;
	__u32 detour; // the index of the interface, or 0
	__u32 probe_port;
	__u32 own_mark; // of the daemon's ICMP errors
	__u32 zero;
	__u32 links_version, unused;
	// For each family, a bit for each size that a tag takes over the MTU of some path.
	__u8 tight[2 * 8192];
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
