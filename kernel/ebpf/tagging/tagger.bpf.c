// The tagger, the boundary and untag, at tc egress: after the firewall, routing and NAT, and before
// the queue. One copy serves every interface.
#include "mtu.h"

#define MAX_DATAGRAM_BYTES 65535
#define MAX_IPV4_HEADER_BYTES 60
#define PACKET_LOOPBACK 5
#define GO_ON 0 // also what a function returns when a load fails
// To nowhere, as the filter drops.
#define DROP() bpf_redirect(0, 0)

// One tag for a whole datagram: a filter that passed only some fragments would waste them.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 8192);
	__type(key, struct flow_key);
	__type(value, struct note);
} notes SEC(".maps");

static __always_inline int lease_is_over(void)
{
	return bpf_ktime_get_coarse_ns() > control.lease_end_nanoseconds;
}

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
CHECKED_ALONE int read_datagram(struct __sk_buff *skb)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	struct datagram *d = &work->datagram;
	int multicast;
	if (p->ipv6) {
		__builtin_memcpy(&d->key, &HEADER(p, __u64, AT6_SOURCE), 32);
		d->dscp = bpf_ntohs(HEADER(p, __u16, 0)) >> 6;
		multicast = p->headers[AT6_DESTINATION] == 0xff;
	} else {
		d->key.source[0] = d->key.destination[0] = 0;
		d->key.source[1] = (__u64)HEADER(p, __u32, AT_SOURCE) << 32 | 0xffff0000;
		d->key.destination[1] = (__u64)HEADER(p, __u32, AT_DESTINATION) << 32 | 0xffff0000;
		d->dscp = p->headers[1] >> 2;
		multicast = p->headers[AT_DESTINATION] >> 4 == 0xe;
	}
	d->family = 1 + p->ipv6;
	d->key.out = work->out;
	d->key.source_port = d->key.destination_port = d->port = d->bytes = 0;
	if (is_later_fragment(p) || p->protocol != IPPROTO_UDP || p->bytes < p->header_bytes + UDP_HEADER_BYTES)
		return 1;
	__u64 ports = load32(skb, p->ip + p->header_bytes);
	d->key.source_port = ports >> 16;
	d->key.destination_port = d->port = ports & 0xffff;
	if (p->fragment & MORE_FRAGMENTS)
		d->bytes = load16(skb, p->ip + p->header_bytes + 4);
	return d->from || multicast || (d->key.source_port != control.probe_port && d->port != control.probe_port);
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
CHECKED_ALONE __u64 choose_tag(int rule, __u64 added)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	struct datagram *d = &work->datagram;
	__u64 data = p->bytes - p->header_bytes;
	__u64 rest = d->bytes > data ? d->bytes - data : 0, others = rest ? (rest + data - 1) / data : 0;
	work->note.bytes_left = rest + others * p->header_bytes;
	d->bytes = p->bytes + added + work->note.bytes_left + others * added;
	work->note.tag = tag_by_rule(rule);
	if (work->note.bytes_left)
		bpf_map_update_elem(&notes, &work->whole, &work->note, BPF_ANY);
	return work->note.tag;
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

enum fit { FITS, SPLITS, HEAD_GOES_PLAIN, TOO_BIG, NO_ROOM };

// How a packet that has no tag can take one.
CHECKED_ALONE int find_fit(void)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	__u64 tagged_header = p->header_bytes + TAG_OPTION_BYTES;
	if (tagged_header > (p->ipv6 ? IP6_HEADER_BYTES + MAX_CHAIN_BYTES : MAX_IPV4_HEADER_BYTES))
		return NO_ROOM;
	int over_link = p->bytes + TAG_OPTION_BYTES > work->mtu;
	// Reassembly keeps the first fragment's headers, and the largest datagrams leave no room in them.
	int oversize = work->datagram.bytes + tagged_header - (p->ipv6 ? IP6_HEADER_BYTES + FRAGMENT_HEADER_BYTES : 0) >
		       MAX_DATAGRAM_BYTES;
	// A router does not split an IPv6 datagram whose sender can be told to.
	if (p->ipv6 && work->datagram.from && !is_fragment(p) && p->bytes > IP6_MIN_MTU)
		return over_link ? TOO_BIG : FITS;
	if (!over_link && !oversize && !(p->ipv6 && is_tight(p)))
		return FITS;
	if (p->bytes <= p->header_bytes + HEAD_BYTES || p->protocol != IPPROTO_UDP ||
	    (p->fragment_at && p->fragment_at != p->protocol_at) ||
	    tagged_header + FRAGMENT_HEADER_BYTES > IP6_HEADER_BYTES + MAX_CHAIN_BYTES)
		return NO_ROOM;
	return oversize ? HEAD_GOES_PLAIN : SPLITS;
}

static __always_inline int insert_tag(struct __sk_buff *skb, int fit, __u32 tag)
{
	struct packet *p = own_packet();
	if ((fit == HEAD_GOES_PLAIN && !split(skb)))
		return 0;
	// The sender forbade fragmenting a packet that fitted, and would not learn why this one does not.
	if (!p->ipv6 && p->fragment & DONT_FRAGMENT && is_tight(p))
		p->fragment &= ~DONT_FRAGMENT;
	return add_tag(skb, tag) && (fit != SPLITS || split(skb));
}

CHECKED_ALONE int tag_udp(struct __sk_buff *skb)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	struct datagram *d = &work->datagram;
	d->from = origin(skb, p);
	if (!read_datagram(skb))
		return GO_ON;
	int noted = is_fragment(p) && noted_tag(0) != NO_TAG;
	int rule = noted ? 0 : find_rule(control.first_rule);
	__s64 at = rule < 0 ? BROKEN_OPTION : prepare_options(skb, d->from);
	// A host leaves a program's own tag alone, and a filter takes broken options for ∞.
	if (at == BROKEN_OPTION || (at && !d->from))
		return GO_ON;

	int fit = at ? FITS : find_fit();
	// Fragments have their checksum already. Nothing may overtake what is on the detour.
	int needs_detour = skb->gso_size || (fit == SPLITS && !is_fragment(p));
	if (state_of(skb) != DETOURED) {
		if (control.detour && (needs_detour || work->detoured != work->returned))
			return detour(skb);
		if (needs_detour)
			fit = NO_ROOM;
	}
	set_state(skb, DONE);
	if (fit == TOO_BIG) {
		report(skb, work->mtu, d->from);
		work->boundary.untaggable_packets++;
		return DROP();
	}

	int forwarded = d->from != 0, continues = is_later_fragment(p);
	__u64 added = added_bytes(p, at ? 0 : TAG_OPTION_BYTES, fit != FITS), bytes = p->bytes + added;
	d->nanoseconds = NOW(skb);
	__u32 tag = p->protocol != IPPROTO_UDP ? TAG_INFINITY : noted ? noted_tag(1) : choose_tag(rule, added);
	int tagged = fit != NO_ROOM && (at ? replace_tag(skb, at, tag) : insert_tag(skb, fit, tag));
	if (forwarded) {
		work->boundary.packets += tagged;
		work->boundary.bytes += tagged * bytes;
		work->boundary.untaggable_packets += !tagged;
	} else {
		work->host.packets += tagged && !continues; // datagrams, as their sender counts
		work->host.bytes += tagged * bytes;
		work->host.untaggable_packets += !tagged;
	}
	return GO_ON;
}

// Reads the headers of an IP packet that is this interface's own.
CHECKED_ALONE int read_packet(struct __sk_buff *skb)
{
	struct work *work = own_work();
	if (skb->vlan_present ||
	    (skb->protocol != bpf_htons(ETH_P_IP) && skb->protocol != bpf_htons(ETH_P_IPV6)))
		return 0;
	work->out = skb->ifindex;
	struct link *link = bpf_map_lookup_elem(&links, &work->out);
	if (!link)
		return 0;
	work->mtu = link->mtu;
	work->at_boundary = link->boundary;
	return read_headers(skb, link->ip);
}

CHECKED_ALONE int tag_packet(struct __sk_buff *skb)
{
	int protocol_at = skb->protocol == bpf_htons(ETH_P_IP) ? AT_PROTOCOL : AT6_NEXT_HEADER;
	if (state_of(skb) == DONE || load8(skb, SKF_NET_OFF + protocol_at) == IPPROTO_TCP)
		return GO_ON;
	struct work *work = own_work();
	if (state_of(skb) == DETOURED)
		work->returned = skb->cb[CB_NUMBER];
	if (!read_packet(skb))
		return GO_ON;
	struct packet *p = &work->packet;
	if (state_of(skb) == HEAD) {
		set_state(skb, DONE);
		return keep_head(skb) ? GO_ON : DROP();
	}
	if (lease_is_over())
		return GO_ON;
	if (p->protocol == (p->ipv6 ? ICMPV6 : IPPROTO_ICMP))
		return work->at_boundary ? amend_too_big(skb) : GO_ON;
	// A broken chain may hide UDP, and the filter looks at a chain only when it has a tag.
	int may_hide_udp = p->protocol == UNKNOWN_PROTOCOL && origin(skb, p) && classify(skb, p->ip) == UNTAGGED;
	return p->protocol == IPPROTO_UDP || may_hide_udp ? tag_udp(skb) : GO_ON;
}

// TC_ACT_UNSPEC hands the packet on to the filter, and then to the operator's own.
SEC("classifier")
int tufnet_tag(struct __sk_buff *skb)
{
	int verdict = tag_packet(skb);
	return verdict == GO_ON ? TC_ACT_UNSPEC : verdict;
}

// At the far end of the detour.
SEC("classifier")
int tufnet_return(struct __sk_buff *skb)
{
	if (state_of(skb) != DETOURED)
		return TC_ACT_SHOT;
	skb->priority = skb->cb[CB_PRIORITY];
	return bpf_redirect(skb->cb[CB_OUT], 0);
}

CHECKED_ALONE int untag_packet(struct __sk_buff *skb)
{
	int ipv6 = skb->protocol == bpf_htons(ETH_P_IPV6);
	if (ipv6 ? load8(skb, SKF_NET_OFF + AT6_NEXT_HEADER) != HOP_BY_HOP : load8(skb, SKF_NET_OFF) == NO_OPTIONS)
		return 0;
	struct work *work = own_work();
	if (!read_packet(skb))
		return 0;
	struct packet *p = &work->packet;
	__s64 at = find_tag(skb);
	// A probe is for a neighbour that runs tufnet.
	if (at <= 0 || p->protocol == UNKNOWN_PROTOCOL || (!skb->ingress_ifindex && classify(skb, p->ip) & PROBE))
		return 0;
	set_state(skb, DONE);
	work->untagged_packets += remove_tag(skb, at);
	return 0;
}

// It needs no lease: with the daemon hung, plain packets are still what the far side expects.
SEC("classifier")
int tufnet_untag(struct __sk_buff *skb)
{
	untag_packet(skb);
	return TC_ACT_UNSPEC;
}

char LICENSE[] SEC("license") = "MIT";
