package p2p_test

import (
	"fmt"

	"github.com/kith/kith/client"
	"github.com/kith/kith/client/p2p"
)

// Put the transport in [client.Config.Transports], and the client takes multiaddrs wherever it takes an address.
func Example() {
	const addr = "/dns/kith.example.org/tcp/4740/p2p/12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA"
	_, without := client.DeviceAt(addr)
	node, with := client.DeviceAt(addr, p2p.Transport())
	fmt.Println(without != nil, with, node.Scheme())
	// Output: true <nil> ed25519
}
