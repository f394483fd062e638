// Whose datagram a packet is, and the one tag of all its fragments.
#pragma once
#include "shared.h"

#define PACKET_LOOPBACK 5
#define NOTED (2 * MAX_RULES) // in place of a rule: the fragment takes the tag of its first

// One tag for a whole datagram: a filter that passed only some fragments would waste them.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 8192);
	__type(key, struct flow_key);
	__type(value, struct note);
} notes SEC(".maps");

static __always_inline int is_later_fragment(struct packet *p)
{
	return p->fragment & FRAGMENT_OFFSET;
}

// The interface that the packet came in by, or 0 for this machine's own.
static __always_inline __u32 origin(struct __sk_buff *skb, struct packet *p)
{
	if (state_of(skb) == DETOURED)
		return skb->cb[CB_FROM];
	if (skb->pkt_type == PACKET_LOOPBACK) // multicast routing forwards the copy for local listeners
		return 0;
	return !skb->ingress_ifindex && p->fragment_at && !skb->sk ? SOME_INTERFACE : skb->ingress_ifindex;
}

// Fills in the datagram, with the length of its UDP in `bytes`. False for what is never tagged.
static __always_inline int read_datagram(struct __sk_buff *skb, struct work *work)
{
	struct packet *p = &work->packet;
	struct datagram *d = &work->datagram;
	if (p->ipv6) {
		__builtin_memcpy(&d->key, &HEADER(p, __u64, AT6_SOURCE), 32);
		d->dscp = bpf_ntohs(HEADER(p, __u16, 0)) >> 6;
	} else {
		d->key.source[0] = d->key.destination[0] = 0;
		d->key.source[1] = (__u64)HEADER(p, __u32, AT_SOURCE) << 32 | 0xffff0000;
		d->key.destination[1] = (__u64)HEADER(p, __u32, AT_DESTINATION) << 32 | 0xffff0000;
		d->dscp = p->headers[1] >> 2;
	}
	d->from = origin(skb, p);
	d->family = 1 + p->ipv6;
	d->key.out = work->out;
	d->key.source_port = d->key.destination_port = d->port = d->bytes = 0;
	if (is_later_fragment(p) || p->protocol != IPPROTO_UDP ||
	    bpf_skb_load_bytes(skb, p->ip + p->header_bytes, work->udp, UDP_HEADER_BYTES))
		return 1;
	d->key.source_port = bpf_ntohs(work->udp[0]);
	d->key.destination_port = d->port = bpf_ntohs(work->udp[1]);
	if (p->fragment & MORE_FRAGMENTS)
		d->bytes = bpf_ntohs(work->udp[2]);
	if (d->from || (d->key.source_port != control.probe_port && d->port != control.probe_port))
		return 1;
	return p->ipv6 ? p->headers[AT6_DESTINATION] == 0xff : p->headers[AT_DESTINATION] >> 4 == 0xe;
}

// The tag of this fragment's first one, or NO_TAG if that did not pay for this much more.
CHECKED_ALONE __u64 noted_tag(int uses_up)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	work->whole = work->datagram.key;
	work->whole.source_port = work->whole.destination_port = work->whole.layer = 0;
	work->whole.rule = p->ipv6 ? HEADER(p, __u32, p->fragment_at + 4) : HEADER(p, __u16, AT_ID);
	struct note *note = bpf_map_lookup_elem(&notes, &work->whole);
	if (!note || !is_later_fragment(p) || note->bytes_left < p->bytes)
		return NO_TAG;
	if (uses_up)
		note->bytes_left -= p->bytes;
	return note->tag;
}

// What a tag adds to the packet on the wire.
static __always_inline __u64 added_bytes(struct packet *p, __u64 growth, __u64 splits)
{
	__u64 fragment_headers = p->ipv6 && !is_fragment(p) ? 2 * FRAGMENT_HEADER_BYTES : 0;
	return splits ? 2 * growth + p->header_bytes + fragment_headers : growth;
}

// Meters a datagram at its first fragment, as if the others were cut alike. Their headers count,
// or tiny fragments would gain.
static __always_inline __u64 choose_tag(struct work *work)
{
	struct packet *p = &work->packet;
	struct datagram *d = &work->datagram;
	__u64 data = p->bytes - p->header_bytes;
	__u64 rest = d->bytes > data ? d->bytes - data : 0, others = rest ? (rest + data - 1) / data : 0;
	work->note.bytes_left = rest + others * p->header_bytes;
	d->bytes = p->bytes + work->note.bytes_left + (1 + others) * work->added_bytes;
	work->note.tag = tag_by_rule(d, work->rule);
	if (work->note.bytes_left)
		bpf_map_update_elem(&notes, &work->whole, &work->note, BPF_ANY);
	return work->note.tag;
}
