// The interfaces that the programs know, and what each CPU is working on.
#pragma once
#include "headers.h"
#include "rules.h"

#define TUNNEL_KEY_BYTES 8 // the shortest form of struct bpf_tunnel_key that the kernel takes

struct link {
	__u32 mtu, ip; // `ip` is the length of its link header
	__u32 boundary, needs_route;
};

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, 4096);
	__type(key, __u32);
	__type(value, struct link);
} links SEC(".maps");

struct counts {
	__u64 packets, bytes, untaggable_packets, header_packets, split_packets;
};

// Each CPU's totals, and the packet that it is working on.
struct work {
	struct counts counts[2]; // the host's, and the boundary's
	__u64 untagged_packets;
	struct datagram datagram;
	struct packet packet;
	struct flow_key train_key;
	__u32 out, links_version;
	struct link link;
	__s64 rule, tag_at;
	__u32 carrier, always_splits; // of the rule
	__u64 plan, wire_bytes, later_bytes, tag;
	__u16 udp[4];
	__u16 checksums[2];
	__u32 sum;
	struct report {
		__u32 mtu, ipv6;
	} report;
	__u32 tunnel[TUNNEL_KEY_BYTES / 4];
	__u32 detoured, returned; // the numbers of the last packets to start and to finish the detour
} __attribute__((aligned(1024)));

// No variable of a program is a CPU's own, and without CAP_PERFMON a pointer that is passed to a
// function cannot be indexed. So each function finds its CPU's part of this one.
struct work works[MAX_CPUS];

static __always_inline struct work *own_work(void)
{
	struct work *work = &works[any_below(bpf_get_smp_processor_id(), MAX_CPUS)];
	OPAQUE(work); // or the address of each field is worked out anew, and kept on the stack
	return work;
}

static __always_inline struct packet *own_packet(void)
{
	return &own_work()->packet;
}

static __always_inline struct datagram *own_datagram(void)
{
	return &own_work()->datagram;
}

// Sets `out` and `link`, which stay good for the next packet. False for an unknown interface.
static __always_inline int find_link(struct __sk_buff *skb, struct work *work)
{
	if (work->out == skb->ifindex && work->links_version == control.links_version)
		return 1;
	work->links_version = control.links_version;
	work->out = skb->ifindex;
	struct link *link = bpf_map_lookup_elem(&links, &work->out);
	if (!link)
		return work->out = 0;
	work->link = *link;
	return 1;
}

// A packet may meet the tagger again: after a detour, or on the interface under a VLAN or a bridge.
// Its control block then says so. The IP layer leaves other things there, hence the secret.
enum { CB_STATE, CB_OUT, CB_FROM, CB_PRIORITY, CB_NUMBER, CB_HALF_BYTES = CB_OUT };
enum { DONE, DETOURED, FIRST_HALF };

static __always_inline __u32 state_of(struct __sk_buff *skb)
{
	return skb->cb[CB_STATE] ^ control.secret;
}

static __always_inline void set_state(struct __sk_buff *skb, __u32 state)
{
	skb->cb[CB_STATE] = control.secret ^ state;
}
