package p2p

import (
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/internal/test/testenv"
)

// A cable carries datagrams between one client and a server, and drops them
// while there is no server. A node that closes behind it seems to have crashed.
type cable struct {
	*net.UDPConn
	server atomic.Pointer[net.UDPAddr]
}

func newCable(t *testing.T) *cable {
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	rig.Must(t, err)
	t.Cleanup(func() { rig.Must(t, socket.Close()) })
	c := &cable{UDPConn: socket}
	go func() {
		var client *net.UDPAddr
		for packet := make([]byte, 2048); ; {
			size, from, err := socket.ReadFromUDP(packet)
			if err != nil {
				return
			}
			if client == nil {
				client = from
			}
			to := c.server.Load()
			if to != nil && from.Port == to.Port {
				to = client
			} else if to == nil || from.Port != client.Port {
				continue
			}
			_, _ = socket.WriteToUDP(packet[:size], to) // QUIC copes with a loss.
		}
	}()
	return c
}

// plugInto returns the site's address by way of the cable.
func (c *cable) plugInto(s *site) string {
	server := &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}
	_, err := fmt.Sscanf(s.port(), "/ip4/127.0.0.1/udp/%d", &server.Port)
	rig.Must(s.T, err)
	c.server.Store(server)
	return fmt.Sprintf("/ip4/127.0.0.1/udp/%d/quic-v1/p2p/%s", c.LocalAddr().(*net.UDPAddr).Port, s.node.host.ID())
}

func TestQUICPeerLearnsOfARestart(t *testing.T) {
	t.Run("when it sends", func(t *testing.T) { testQUICRestart(t, true) })
	if testenv.Long() {
		t.Run("when it only waits", func(t *testing.T) { testQUICRestart(t, false) })
	}
}

func testQUICRestart(t *testing.T, clientSends bool) {
	config, wire := Config{Listen: []string{quicLoopback}}, newCable(t)
	server, client := start(rig.New(t), config), start(rig.New(t), Config{})
	doc := server.Documents(1, client.Self(), kith.Writer)[0]
	rig.Must(t, client.node.Keep(t.Context(), wire.plugInto(server)))
	client.await(server.Post(doc, 1, 10))
	server.await(client.Post(doc, 1, 10))

	wire.server.Store(nil)
	rig.Must(t, server.node.Close())
	server = start(server.Actor, config)
	wire.plugInto(server)
	if clientSends {
		server.await(client.Post(doc, 1, 10))
	} else {
		client.await(server.Post(doc, 1, 10))
	}
	if !strings.Contains(client.Log.String(), "stateless reset") {
		t.Errorf("the old connection was not ended by a reset:\n%s", client.Log)
	}
}
