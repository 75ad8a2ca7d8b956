package p2p

import (
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store/postgres"
)

func TestNodesOnOneDatabaseActAsOne(t *testing.T) {
	cluster, key := testenv.Postgres(t), agent.Generate()
	url := cluster.NewDatabase()
	var nodes [2]*site
	for i := range nodes {
		s, err := postgres.Open(t.Context(), url)
		rig.Must(t, err)
		nodes[i] = listening(rig.Open(t, s, key))
	}
	alice, bob := rig.New(t), start(rig.New(t), Config{})
	doc := alice.Make(kith.Document(), kith.WithWitness(key.ID()))
	alice.Grant(doc, key.ID(), kith.Puller)
	alice.Grant(doc, bob.Self(), kith.Reader)
	// The nodes share a peer id, so each exchange needs a host that is not already connected to the other.
	visit := func(node *site) (sent int) {
		// On a busy machine a node can be not ready for a moment.
		rig.Eventually(t, "the node answers", func() bool {
			visitor := start(alice, Config{}).node
			stats, err := visitor.Sync(t.Context(), node.addr())
			if sent += stats.OpsSent; err != nil {
				t.Log(err)
			}
			rig.Must(t, visitor.Close())
			return err == nil
		})
		return sent
	}

	bob.keep(nodes[1])
	write := alice.Post(doc, 100, 10)
	visit(nodes[0])
	bob.await(write)
	if sent := visit(nodes[1]); sent > 0 {
		t.Errorf("%d ops were sent again to the second node", sent)
	}

	cluster.Stop()
	rig.Eventually(t, "the node stops answering", func() bool {
		_, err := start(alice, Config{}).node.Sync(t.Context(), nodes[0].addr())
		return err != nil
	})
	cluster.Start()
	rig.Eventually(t, "the node is back", func() bool { return nodes[0].Ready() == nil })
	removal := alice.Expel(doc, bob.Self())
	start(alice, Config{}).keep(nodes[0])
	bob.await(removal)
}
