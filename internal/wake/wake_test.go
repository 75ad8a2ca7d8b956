package wake

import (
	"testing"
	"testing/synctest"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/internal/test/rig"
)

func TestAnOpWakesOnlyThoseWhoMayBeSentIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, bob, carol := rig.New(t), rig.SomeID(), rig.SomeID()
		// Every team has the node's person below it, as on a real node.
		everywhere := node.Make()
		bobs, carols := node.Documents(1, bob, kith.Reader)[0], node.Documents(1, carol, kith.Reader)[0]
		node.Grant(bobs, everywhere, kith.Puller)
		offer := share.NewOffer([]kith.ID{bob}, nil)
		watcher := NewHub(node.Replica).Add(offer)
		defer watcher.Close()

		for _, step := range []struct {
			name           string
			act            func()
			wakes, surveys bool
		}{
			{"the start", func() {}, false, true},
			{"a write elsewhere", func() { node.Post(carols, 1, 1) }, false, false},
			{"an add elsewhere", func() { node.Grant(carols, rig.SomeID(), kith.Reader) }, false, false},
			{"a fellow member joining another team", func() { node.Grant(carols, everywhere, kith.Puller) }, false, false},
			{"a write", func() { node.Post(bobs, 1, 1) }, true, false},
			{"a change in a group below", func() { node.Grant(everywhere, rig.SomeID(), kith.Reader) }, true, true},
			{"a grant to Bob", func() { node.Grant(carols, bob, kith.Reader) }, true, true},
			{"a write there", func() { node.Post(carols, 1, 1) }, true, false},
			{"his removal", func() { node.Expel(carols, bob) }, true, true},
			{"a write after it", func() { node.Post(carols, 1, 1) }, false, false},
		} {
			step.act()
			synctest.Wait()
			var woken, surveyed bool
			select {
			case <-watcher.Woken():
				woken = true
			default:
			}
			node.Look(func(v *graph.View) {
				surveyed = offer.Update(v, node.Now().Unix())
				watcher.Follow(v)
			})
			if woken != step.wakes || surveyed != step.surveys {
				t.Errorf("%s: woken %t, surveyed %t", step.name, woken, surveyed)
			}
		}
	})
}
