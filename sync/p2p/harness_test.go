package p2p

import (
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync"
)

const loopback = "/ip4/127.0.0.1/tcp/0"

// A site is an actor with a libp2p host on loopback.
type site struct {
	*rig.Actor
	node *Node
}

func start(a *rig.Actor, config Config) *site {
	a.T.Helper()
	config.Sync.Logger = a.Log.Logger()
	node, err := New(a.T.Context(), a.Replica, config)
	rig.Must(a.T, err)
	a.T.Cleanup(func() { rig.Must(a.T, node.Close()) })
	return &site{a, node}
}

func listening(a *rig.Actor) *site { return start(a, Config{Listen: []string{loopback}}) }

func newSite(t testing.TB, options ...kith.Option) *site { return listening(rig.New(t, options...)) }

func (s *site) addr() string { return s.node.Addrs()[0] }

// port returns the listen address that the site was given by the system.
func (s *site) port() string {
	listen, _, _ := strings.Cut(s.addr(), "/p2p/")
	return listen
}

func (s *site) sync(other *site, options ...sync.Option) sync.Stats {
	s.T.Helper()
	stats, err := s.node.Sync(s.T.Context(), other.addr(), options...)
	if err != nil {
		s.T.Fatalf("%v\nthe listener's log:\n%s", err, other.Log)
	}
	return stats
}

func (s *site) keep(other *site) {
	s.T.Helper()
	rig.Must(s.T, s.node.Keep(s.T.Context(), other.addr()))
}

func (s *site) await(id kith.OpID) {
	s.T.Helper()
	rig.Eventually(s.T, "op "+id.Short()+" arrives", func() bool { return s.Has(id) })
}

// intercept has the site answer each stream through wrap.
func (s *site) intercept(wrap func(network.Stream) network.Stream) {
	s.node.host.SetStreamHandler(protocolID, func(stream network.Stream) { s.node.answer(wrap(stream)) })
}
