// Whose datagram a packet is, by which rule it is tagged, and how it is counted.
#pragma once
#include "shared.h"

#define PACKET_LOOPBACK 5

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

// Fills in the datagram. Of a first fragment, `bytes` is the length of the whole UDP datagram.
// False for what is never tagged.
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
	*(__u64 *)work->udp = 0;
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

// As `find_tag`. A boundary first clears IPv4 options that are broken, leave no room, or hold two tags.
CHECKED_ALONE __s64 prepare_options(struct __sk_buff *skb, __u64 from)
{
	struct packet *p = own_packet();
	__s64 at = find_tag(skb);
	if (!from || p->ipv6)
		return at;
	int clears = at > 0 ? walk_options(skb, p->ip + at + TAG_OPTION_BYTES, p->ip + p->header_bytes) != NO_MORE_OPTIONS :
			      at == BROKEN_OPTION || p->header_bytes + TAG_OPTION_BYTES > MAX_IPV4_HEADER_BYTES;
	if (!clears)
		return at;
	return cut_headers(skb, IP_HEADER_BYTES, p->header_bytes - IP_HEADER_BYTES) ? NO_MORE_OPTIONS : BROKEN_OPTION;
}

// Notes the rule with this index, and any tag option. False if the packet is to be left alone.
static __always_inline int take_rule(struct __sk_buff *skb, struct work *work, __s64 index)
{
	struct packet *p = &work->packet;
	struct rule *rule = rule_at(&work->datagram, index);
	if (!rule)
		return 0;
	work->rule = index;
	work->carrier = rule->carrier;
	work->always_splits = rule->always_splits;
	work->tag_at = p->header_bytes == fixed_bytes(p) ? NO_MORE_OPTIONS : prepare_options(skb, work->datagram.from);
	// A host leaves a program's own tag alone, and a filter takes broken options for ∞.
	return work->tag_at != BROKEN_OPTION && (work->datagram.from || !(work->tag_at || has_header_tag(p)));
}

// Charges `bytes` to the datagram's flow, and returns its tag.
static __always_inline __u64 meter_bytes(struct work *work, __u64 bytes)
{
	work->datagram.bytes = bytes;
	if (work->packet.protocol != IPPROTO_UDP)
		return TAG_INFINITY;
	return tag_by_rule(&work->datagram, work->rule);
}

// The host's totals, or the boundary's.
static __always_inline struct counts *counts_of(struct work *work)
{
	return work->counts + any_below(work->datagram.from != 0, 2);
}

// Writes the tag into the option that the packet has, or into a new one.
static __always_inline int write_option(struct __sk_buff *skb, struct work *work)
{
	return work->tag_at ? replace_tag(skb, work->tag_at, work->tag) : add_tag(skb, work->tag);
}
