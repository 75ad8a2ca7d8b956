package main

import (
	"github.com/kith/kith"
	"github.com/kith/kith/sync/p2p"
)

// serve puts a replica on loopback TCP, and returns its address.
func serve(r *kith.Replica) (node *p2p.Node, addr string) {
	node = must(p2p.New(ctx, r, p2p.Config{Listen: []string{"/ip4/127.0.0.1/tcp/0"}}))
	return node, node.Addrs()[0]
}

// firstSync includes starting a node and the handshake. Both ends share this
// machine's cores.
func firstSync(r *kith.Replica, addr string, ops int) {
	node := must(p2p.New(ctx, r, p2p.Config{}))
	expect("the number of ops received", must(node.Sync(ctx, addr)).OpsReceived, ops)
	check(node.Close())
}
