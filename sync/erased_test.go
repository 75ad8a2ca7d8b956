package sync

import (
	"strings"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/ledger"
	"github.com/kith/kith/internal/test/rig"
)

func TestAnEntryBehindARefusedOneIsNotTakenForErased(t *testing.T) {
	m := newTeam(t)
	rig.Sure(m.ann.Snapshot(m.ann.Ctx, m.doc, []byte("state"), ""))
	m.syncAll(m.ann, m.carol)
	rig.Sure(m.node.Prune(m.node.Ctx, kith.Grace(0)))
	counts := ledger.New(m.node)
	rig.Must(t, counts.SetQuota(t.Context(), m.carol.Self(), 50_000))
	m.carol.connect(m.node)

	var last kith.OpID
	rig.Must(t, m.carol.Batch(t.Context(), func(b *kith.Batch) (err error) {
		for i := 0; i < 5 && err == nil; i++ {
			last, err = b.Write(m.doc, make([]byte, 20_000))
		}
		return err
	}))
	rig.Eventually(t, "the node refuses", func() bool { return strings.Contains(m.node.Log.String(), "ops refused") })
	rig.Must(t, counts.SetQuota(t.Context(), m.carol.Self(), 1e6))
	after := m.carol.Grant(m.carol.Self(), rig.SomeID(), kith.Puller)
	rig.Eventually(t, "the node takes more", func() bool { return m.node.Has(after) })
	rig.Eventually(t, "the node has all the entries", func() bool { return m.node.Has(last) })
}
