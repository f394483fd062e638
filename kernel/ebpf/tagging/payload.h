// Moves the data that follows a packet's IP headers.
//
// bpf_skb_change_tail refuses a packet that a tunnel has made, so a packet is only ever resized at
// the front of its data, and what must stay is copied out and back.
#pragma once
#include "headers.h"

// The kernel lets no program grow a packet much beyond this.
#define MAX_COPIED_BYTES 15000
#define COPY_BOUND 16384

struct copy {
	__u8 bytes[COPY_BOUND + 1024]; // room for any masked offset and length
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct copy);
} copies SEC(".maps");

static __always_inline struct copy *own_copy(void)
{
	return bpf_map_lookup_elem(&copies, (void *)&control.zero);
}

static __always_inline __u64 data_bytes(struct packet *p)
{
	return p->bytes - p->header_bytes;
}

static __always_inline __u64 data_at(struct packet *p)
{
	return p->ip + p->header_bytes;
}

// Cuts the packet's data down to its first `count` bytes, and writes the headers.
CHECKED_ALONE int keep_front(struct __sk_buff *skb, __u64 count)
{
	struct packet *p = own_packet();
	struct copy *copy = own_copy();
	return copy && !bpf_skb_load_bytes(skb, data_at(p), copy->bytes, positive(count, COPY_BOUND)) &&
	       write_headers(skb, count - data_bytes(p)) &&
	       !bpf_skb_store_bytes(skb, data_at(p), copy->bytes, positive(count, COPY_BOUND), 0);
}
