// Finishes a UDP checksum that the sender has left to the network card.
//
// That must be done before a datagram is split. It must also be done before an IPv6 datagram gets a
// hop-by-hop header: some drivers (Aquantia's, older Realtek ones) then no longer find the UDP header,
// and send the packet with no checksum. Linux's own UDP path never offloads such a packet either.
#pragma once
#include "payload.h"
#include "shared.h"

#define AT_UDP_CHECKSUM 6
#define CHUNK_BYTES 512 // the most that bpf_csum_diff takes before Linux 6.13
#define LENT_BYTES 256
#define EALREADY 114

static __always_inline __u64 fold(__u64 sum)
{
	sum = (sum & 0xffffffff) + (sum >> 32);
	sum = (sum & 0xffff) + (sum >> 16);
	sum = (sum & 0xffff) + (sum >> 16);
	return (sum & 0xffff) + (sum >> 16);
}

// While a checksum is pending, its field holds the sum of the pseudo-header. The extra 0xffff in a
// key's IPv4 addresses adds nothing to such a sum.
static __always_inline int holds_pseudo_sum(struct work *work)
{
	__u64 sum = bpf_htons(IPPROTO_UDP) + work->udp[2];
#pragma unroll
	for (int i = 0; i < 8; i++)
		sum += ((__u32 *)&work->datagram.key)[i];
	return fold(sum) == work->udp[3];
}

// Whether a tunnel on this machine has made the packet. A pending checksum is then the inner one.
// The request is invalid and changes nothing, but such a packet is refused with another error.
static __always_inline int is_encapsulated(struct __sk_buff *skb)
{
	const __u64 flags = BPF_F_ADJ_ROOM_FIXED_GSO | BPF_F_ADJ_ROOM_ENCAP_L3_IPV4 | BPF_F_ADJ_ROOM_ENCAP_L2(1);
	return bpf_skb_adjust_room(skb, 0, BPF_ADJ_ROOM_MAC, flags) == -EALREADY;
}

// Whether any checksum is pending, the UDP header's or an inner one. bpf_l4_csum_replace then
// leaves the packet as it is.
CHECKED_ALONE int has_pending_checksum(struct __sk_buff *skb)
{
	struct work *work = own_work();
	__u64 at = data_at(&work->packet) + AT_UDP_CHECKSUM;
	if (bpf_skb_load_bytes(skb, at, &work->checksums[0], 2) || bpf_l4_csum_replace(skb, at, 0, 1, 2) ||
	    bpf_skb_load_bytes(skb, at, &work->checksums[1], 2))
		return 1;
	bpf_skb_store_bytes(skb, at, &work->checksums[0], 2, 0);
	return work->checksums[0] == work->checksums[1];
}

// Adds the copy's bytes from `at` up to `end`, or one chunk of them, to `sum`.
CHECKED_ALONE __u64 add_chunk(__u64 at, __u64 end, __u64 sum)
{
	struct copy *copy = own_copy();
	if (!copy)
		return 0;
	__u64 count = end - at < CHUNK_BYTES ? end - at : CHUNK_BYTES;
	return bpf_csum_diff(0, 0, (void *)&copy->bytes[any_below(at, COPY_BOUND)], positive(count, CHUNK_BYTES), sum);
}

CHECKED_ALONE __u64 sum_of_copy(__u64 at, __u64 end)
{
	struct copy *copy = own_copy();
	if (!copy)
		return 0;
	volatile __u8 *padding = &copy->bytes[any_below(end, COPY_BOUND)];
	padding[0] = padding[1] = padding[2] = 0;
	end = (end + 3) & ~3ull;
	__s64 sum = bpf_csum_diff(0, 0, (void *)&copy->bytes[any_below(at, 256)], positive(end - at, COPY_BOUND), 0);
	if (sum >= 0)
		return sum;
	sum = 0;
#pragma unroll
	for (int i = 0; i < COPY_BOUND / CHUNK_BYTES; i++) {
		sum = add_chunk(at, end, sum);
		at += CHUNK_BYTES;
		OPAQUE(at);
		if (at >= end)
			break;
	}
	return sum;
}

// No helper says "the checksum is done". But the kernel forgets a pending one when so many bytes are
// taken out that the packet starts beyond it. So that many are taken out, and put back from the copy.
static __always_inline int forget_pending_checksum(struct __sk_buff *skb, struct packet *p, struct copy *copy)
{
	__s64 count = data_at(p) + 2;
	if (bpf_skb_adjust_room(skb, -count, BPF_ADJ_ROOM_NET, ROOM_FLAGS) ||
	    bpf_skb_adjust_room(skb, count, BPF_ADJ_ROOM_NET, ROOM_FLAGS))
		return 0;
	return !bpf_skb_store_bytes(skb, p->ip + fixed_bytes(p), copy->bytes, positive(count, 256), 0);
}

// Call it after `read_datagram`. A packet with nothing pending in its own UDP header is left as it is.
CHECKED_ALONE int finish_checksum(struct __sk_buff *skb)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	if (!holds_pseudo_sum(work) || p->bytes > MAX_COPIED_BYTES || is_encapsulated(skb))
		return 0;
	struct copy *copy = own_copy();
	__u64 after_fixed = p->bytes - fixed_bytes(p);
	if (!copy || bpf_skb_load_bytes(skb, p->ip + fixed_bytes(p), copy->bytes, positive(after_fixed, COPY_BOUND)))
		return 0;
	work->sum = sum_of_copy(p->header_bytes - fixed_bytes(p), p->bytes - fixed_bytes(p));

	// A short packet has too few bytes to take out, and is lent some.
	__u64 length = skb->len;
	int is_short = p->bytes - fixed_bytes(p) < data_at(p) + 2;
	if (is_short && bpf_skb_change_tail(skb, length + LENT_BYTES, 0))
		return 0;
	forget_pending_checksum(skb, p, copy);
	// Some kernels now refuse to trim the packet, and it is then shortened at the front.
	if (skb->len != length && bpf_skb_change_tail(skb, length, 0)) {
		p->bytes += LENT_BYTES;
		keep_front(skb, data_bytes(p) - LENT_BYTES);
	}
	// This does nothing on a kernel that has kept the checksum pending, which so stays right.
	__u64 change = fold((__u64)(__u32)work->sum + work->udp[3]);
	return !bpf_l4_csum_replace(skb, data_at(p) + AT_UDP_CHECKSUM, 0, change, BPF_F_MARK_MANGLED_0 | BPF_F_MARK_ENFORCE);
}
