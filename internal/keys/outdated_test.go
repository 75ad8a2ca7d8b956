package keys_test

import (
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/test/rig"
)

// These are ways for a remembered answer to go out of date that random histories seldom find.

// watch has the device's ring compared with a computation from scratch whenever it
// is used. What it returns takes ops in without acting on them, and then uses the ring.
func (d *device) watch(doc kith.ID) (takeAndCompare func(...*authop.Signed)) {
	keys.Watch(d.w, d.id, func() bool { return true }, map[string]int{})
	return func(ops ...*authop.Signed) {
		d.take(ops)
		rig.Sure(d.ReadersWithoutKeys(d.w.Context(), doc))
	}
}

func TestAShareIsBelievedJustWhileItsAuthorCouldHaveTheKey(t *testing.T) {
	ann, eve, outsider, w := setUpThree(t, "ann", "eve", "outsider")
	doc := ann.Make(kith.Document())
	write, take := ann.writeOp(doc), ann.watch(doc)
	// Nobody acts on these ops, so Eve is never given the key.
	addEve := func(caveats ...capability.Caveat) *authop.Signed {
		return ann.Drafted(authop.Op{Action: authop.Add, Group: doc, Subject: eve.id, Rights: kith.Reader, Caveats: caveats})
	}
	take(addEve())
	eve.take(ann.ops())
	take(eve.forge(authop.Op{Action: authop.Keys, Group: doc, Payload: keys.FalseShare(&write.Op, outsider.id)}))
	take(ann.Drafted(authop.Op{Action: authop.Remove, Group: doc, Subject: eve.id}))
	take(addEve(capability.Before(w.now().Add(time.Hour).Unix())))
	w.seconds.Add(3600)
	take()
}

func TestAKeyTurnsCleanWhenTheKeyBelowItArrives(t *testing.T) {
	w := newWorld(t)
	ann, bob := w.device("ann"), w.device("bob")
	team, doc := ann.Make(), ann.Make(kith.Document())
	ann.Grant(doc, team, kith.Writer)
	ann.Grant(team, bob.id, kith.Writer)
	first, take := ann.writeOp(doc), bob.watch(doc)
	take(ann.opsWhere(func(view *graph.View, index int) bool {
		group, log := view.LogAt(index)
		return group != team || log != authop.KeyLog
	})...)
	take(ann.ops()...)
	if keys.KeyOf(bob.writeOp(doc)) != keys.KeyOf(first) {
		t.Error("bob made a key of his own")
	}
}

func TestReadersAreMissedAgainWhenADocumentStopsBeingPublic(t *testing.T) {
	ann := newWorld(t).device("ann")
	doc := ann.Make(kith.Document())
	take := ann.watch(doc)
	ann.Grant(doc, agent.Anyone().ID(), kith.Reader)
	ann.Say(doc, "public")
	take(ann.Drafted(authop.Op{Action: authop.Remove, Group: doc, Subject: agent.Anyone().ID()}))
}

func TestAKeyTurnsUncleanWhenAShareOfItComesToBeBelieved(t *testing.T) {
	ann, eve, outsider, _ := setUpThree(t, "ann", "eve", "outsider")
	doc := ann.Make(kith.Document())
	ann.Grant(doc, eve.id, kith.Reader)
	eve.hear(ann)
	ann.Expel(doc, eve.id)
	first, take := ann.writeOp(doc), ann.watch(doc)
	take(eve.forge(authop.Op{Action: authop.Keys, Group: doc, Payload: keys.FalseShare(&first.Op, outsider.id)}))
	ann.Grant(doc, eve.id, kith.Reader)
	if keys.KeyOf(ann.writeOp(doc)) == keys.KeyOf(first) {
		t.Error("ann goes on with a key that a reader says it gave away")
	}
}
