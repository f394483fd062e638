// No program can segment a GSO packet, or finish the checksum inside a tunnel's packet. The kernel
// does both for an interface without offloads, so such a packet goes through the daemon's own veth
// pair, and meets the tagger again. It keeps its socket, but not its route.
#pragma once
#include "shared.h"

#define EINVAL 22

// Some tunnels need a packet's route, which says where to send it.
CHECKED_ALONE int may_detour(struct __sk_buff *skb)
{
	struct work *work = own_work();
	if (state_of(skb) == DETOURED || !control.detour || work->link.needs_route)
		return 0;
	// A route may also hold a tunnel's address for a port of this interface. EINVAL says that it has none.
	return bpf_skb_get_tunnel_key(skb, (void *)work->tunnel, TUNNEL_KEY_BYTES, 0) == -EINVAL;
}

// Returns the program's verdict, which is 0 if the packet cannot take the detour after all.
CHECKED_ALONE int detour(struct __sk_buff *skb)
{
	struct work *work = own_work();
	if (!work->packet.ip) {
		__u16 type = skb->protocol;
		if (bpf_skb_change_head(skb, ETH_HLEN, 0))
			return 0;
		bpf_skb_store_bytes(skb, ETH_HLEN - sizeof type, &type, sizeof type, 0);
	}
	set_state(skb, DETOURED);
	skb->cb[CB_OUT] = work->out;
	skb->cb[CB_FROM] = work->datagram.from;
	skb->cb[CB_PRIORITY] = skb->priority;
	skb->cb[CB_NUMBER] = ++work->detoured;
	return bpf_redirect(control.detour, 0);
}
