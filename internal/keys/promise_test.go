package keys_test

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/internal/test/testenv"
)

var seeds = flag.Int("seeds", 0, "how many histories each seeded test tries")

func historyCount(quick, long int) int {
	if testenv.Long() {
		quick = long
	}
	return cmp.Or(*seeds, quick)
}

// TestThePromise runs random histories, in which replicas hear each other seldom
// and in part, and checks who can open what. A seed fixes the agents and the
// choices; keys and nonces stay random.
func TestThePromise(t *testing.T) {
	count, tally := historyCount(8, 500), map[string]int{}
	for seed := range count {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			h := newHistory(t, uint64(seed), tally)
			compare := h.watchRings(uint64(seed))
			for range 90 {
				h.step()
				compare()
			}
			h.settle()
			h.checkSecrecy()
			h.checkReaders()
			h.checkLatecomer()
		})
	}
	t.Log(tally)
	if tally["history"] == count {
		for _, what := range []string{"expelled", "shut out", "shut out after reading", "retired key shut out", "handed over", "opened", "opened by a newcomer", "latecomer", "cycle"} {
			if tally[what] == 0 {
				t.Errorf("no history had the case %q", what)
			}
		}
	}
}

type history struct {
	*world
	random       *rand.Rand
	tally        map[string]int
	groups, docs []kith.ID
	writes       []*written
}

// written is an entry, with what its writer knew.
type written struct {
	id      kith.OpID
	doc     kith.ID
	text    string
	author  *device
	readers map[kith.ID]bool // groups too
	keyless []kith.ID        // readers to whom it could not, or must not, be sealed
}

func newHistory(t *testing.T, seed uint64, tally map[string]int) *history {
	h := &history{world: newWorld(t), random: rand.New(rand.NewPCG(seed, 4)), tally: tally}
	tally["history"]++
	for i := range 6 {
		h.deviceOf(fmt.Sprint("device ", i), h.newKey())
	}
	founder, document := h.devices[0], kith.Document()
	if seed%8 == 2 || seed%8 == 7 {
		document = kith.PostQuantum()
	}
	for range 3 {
		h.groups = append(h.groups, founder.Make(kith.WithRoot(h.newKey())))
	}
	for range 2 {
		h.docs = append(h.docs, founder.Make(document, kith.WithRoot(h.newKey())))
	}
	h.groups = append(h.groups, h.docs...)
	for _, d := range h.devices[1:3] {
		founder.Grant(pick(h, h.groups[:3]), d.id, kith.Manager)
		founder.Grant(pick(h, h.docs), d.id, kith.Manager)
	}
	for _, d := range h.devices[3:5] {
		founder.Grant(pick(h, h.groups[:3]), d.id, kith.Writer.With(kith.Admit))
	}
	founder.Grant(h.docs[0], h.groups[0], kith.Writer)
	founder.Grant(h.docs[1], h.groups[1], kith.Manager)
	founder.Grant(h.groups[0], h.groups[1], kith.Manager)
	founder.Grant(h.groups[1], h.groups[2], kith.Writer)
	h.settle()
	if seed%2 == 1 {
		h.relay = h.device("relay")
		h.devices = h.devices[:len(h.devices)-1]
	}
	return h
}

func (h *history) newKey() *agent.Key {
	secret := make([]byte, 32)
	for i := range secret {
		secret[i] = byte(h.random.Uint32())
	}
	return rig.Sure(agent.KeyFromSecret(agent.Ed25519, secret))
}

func pick[T any](h *history, from []T) T { return from[h.random.IntN(len(from))] }

func (h *history) step() {
	h.seconds.Add(1)
	// Most random acts are not allowed, so try until one is.
	for {
		err := h.act(pick(h, h.devices))
		if err == nil {
			return
		}
		if !slices.ContainsFunc([]error{kith.ErrDenied, kith.ErrNotMember, kith.ErrLastManager, kith.ErrBanned, kith.ErrInvalid, kith.ErrNothingToRotate},
			func(refusal error) bool { return errors.Is(err, refusal) }) {
			h.Fatal(err)
		}
	}
}

func (h *history) act(d *device) (err error) {
	ctx, group, subject := h.Context(), pick(h, h.groups), pick(h, h.devices).id
	if h.random.IntN(3) == 0 {
		subject = pick(h, h.groups)
	}
	switch roll := h.random.IntN(100); {
	case roll < 18:
		return h.write(d, pick(h, h.docs))
	case roll < 26:
		return h.expel(d, pick(h, h.docs), pick(h, h.devices))
	case roll < 47:
		return h.grant(d, group, subject)
	case roll < 82:
		keep := pick(h, []kith.Rights{kith.None, kith.None, kith.None, kith.Reader, capability.Of(kith.Pull, kith.Write)})
		_, err = d.Remove(ctx, group, subject, kith.Keep(keep))
	case roll < 85:
		_, err = d.Consent(ctx, group, d.id, pick(h, []kith.Rights{kith.Puller, kith.Manager}))
	case roll < 87:
		err = d.Rotate(ctx)
	case roll < 96:
		d.hear(pick(h, h.devices))
	default:
		// A relay may pass on some logs and keep others back.
		from := pick(h, h.devices)
		d.take(from.opsWhere(func(view *graph.View, index int) bool {
			in, log := view.LogAt(index)
			return in == group || log == authop.KeyLog
		}))
		err = d.Tend(ctx)
	}
	return err
}

// expel removes a reader wherever d can, between two writes.
func (h *history) expel(d *device, doc kith.ID, reader *device) error {
	if d == reader || !d.mayRead(doc, reader.id) || !rig.Sure(d.Check(h.Context(), doc, d.id, kith.Manage)) {
		return kith.ErrDenied
	}
	if err := h.write(d, doc); err != nil {
		return err
	}
	for _, group := range h.groups {
		_, _ = d.Remove(h.Context(), group, reader.id) // The write shows whether it is out.
	}
	if err := h.write(d, doc); err != nil {
		return err
	}
	if !h.writes[len(h.writes)-1].readers[reader.id] {
		h.tally["expelled"]++
	}
	return nil
}

func (h *history) grant(d *device, group, subject kith.ID) (err error) {
	rights := pick(h, []kith.Rights{kith.Puller, kith.Reader, kith.Writer, kith.Writer.With(kith.Admit), kith.Manager, capability.Of(kith.Pull, kith.Write)})
	switch roll := h.random.IntN(10); {
	case roll == 0:
		_, err = d.Add(h.Context(), group, subject, rights, kith.Scope(pick(h, h.docs)))
	case roll == 1 && rights != kith.Manager:
		_, err = d.Add(h.Context(), group, subject, rights, kith.Until(h.now().Add(15*time.Second)))
	case roll == 2:
		_, err = d.Delegate(h.Context(), group, subject, rights)
	default:
		_, err = d.Add(h.Context(), group, subject, rights)
	}
	if errors.Is(err, kith.ErrRejected) && group == subject {
		return kith.ErrInvalid
	}
	return err
}

func (h *history) write(d *device, doc kith.ID) (err error) {
	w := &written{doc: doc, author: d, text: fmt.Sprint("entry ", len(h.writes)), readers: map[kith.ID]bool{doc: true}}
	if w.id, err = d.Write(h.Context(), doc, []byte(w.text)); err != nil {
		return err
	}
	for _, access := range rig.Sure(d.Members(h.Context(), doc, kith.TimeOnly())) {
		w.readers[access.Agent] = access.Rights.Has(kith.Read)
	}
	w.keyless = rig.Sure(d.ReadersWithoutKeys(h.Context(), doc))
	for id := range w.readers {
		if !d.isMeantTo(kith.Read, doc, id) {
			w.keyless = append(w.keyless, id)
		}
	}
	h.writes = append(h.writes, w)
	return nil
}

func (h *history) hub() *device { return cmp.Or(h.relay, h.devices[0]) }

// checkSecrecy is the first half of the promise. An outsider, or the thief of a
// retired key, opens an entry only if it was handed over: see [audit].
func (h *history) checkSecrecy() {
	all, audit := h.allOps(), newAudit(h.world)
	handedOver := map[*written]map[holder]bool{}
	for _, w := range h.writes {
		var leaks []string
		handedOver[w], leaks = audit.follow(w.id)
		for _, leak := range leaks {
			h.Errorf("%s by %s: %s", w.text, w.author.name, leak)
		}
	}
	for _, d := range h.devices {
		opened, stolen := keys.Attack(all, d.key), map[uint64]map[kith.OpID]bool{}
		for i, w := range h.writes {
			generation := audit.signing(w.id).generation(d.id)
			switch {
			case w.readers[d.id] && generation > 0:
				if stolen[generation] == nil {
					stolen[generation] = keys.AttackWithRetiredKeys(all, d.key, generation)
				}
				if !stolen[generation][w.id] {
					h.tally["retired key shut out"]++
				} else if h.tally["handed over to a retired key"]++; !handedOver[w][holder{d.id, true}] {
					h.Errorf("a retired key of %s opens %s", d.name, w.text)
				}
			case w.readers[d.id] || w.author == d:
			case !opened[w.id]:
				h.tally["shut out"]++
				if slices.ContainsFunc(h.writes[:i], func(earlier *written) bool { return earlier.doc == w.doc && earlier.readers[d.id] }) {
					h.tally["shut out after reading"]++
				}
			case handedOver[w][holder{d.id, false}]:
				h.tally["handed over"]++
			default:
				h.Errorf("%s opens %s by %s, who knew that it was out", d.name, w.text, w.author.name)
			}
		}
	}
}

// checkReaders is the second half. An entry is lost only if nobody is left who
// was among its readers when it was written.
func (h *history) checkReaders() {
	hub := h.hub()
	hub.Look(func(view *graph.View) {
		for _, group := range h.groups {
			if slices.ContainsFunc(view.Below(group)[1:], func(below kith.ID) bool { return slices.Contains(view.Below(below), group) }) {
				h.tally["cycle"]++
			}
		}
	})
	restarted := map[*device]*device{}
	for _, doc := range h.docs {
		readers := slices.DeleteFunc(slices.Clone(h.devices), func(d *device) bool { return !hub.isMeantTo(kith.Read, doc, d.id) })
		for _, d := range readers {
			if restarted[d] == nil {
				restarted[d] = d.restarted()
			}
			failures := map[kith.OpID]error{}
			standing := map[kith.OpID]string{}
			for entry, err := range restarted[d].Read(h.Context(), doc) {
				failures[entry.ID], standing[entry.ID] = err, string(rig.Sure(entry.Bytes(h.Context())))
			}
			for _, w := range h.writes {
				if _, stands := standing[w.id]; !stands {
					continue
				}
				switch {
				case standing[w.id] == w.text && w.readers[d.id]:
					h.tally["opened"]++
				case standing[w.id] == w.text:
					h.tally["opened by a newcomer"]++
				case slices.ContainsFunc(readers, func(r *device) bool { return w.readers[r.id] && !slices.Contains(w.keyless, r.id) }):
					h.Errorf("%s cannot open %s: %v", d.name, w.text, failures[w.id])
				default:
					h.tally["lost with all its readers"]++
				}
			}
		}
	}
}

// checkLatecomer adds a reader just after a write. Only then is there a clean key,
// which must bring all the earlier ones with it.
func (h *history) checkLatecomer() {
	for _, doc := range h.docs {
		for _, d := range h.devices {
			if !d.isMeantTo(kith.Manage, doc, d.id) {
				continue
			}
			late := h.device("latecomer")
			d.Say(doc, "last")
			d.Grant(doc, late.id, kith.Reader)
			late.hear(d)
			if len(rig.Sure(d.ReadersWithoutKeys(h.Context(), doc))) > 0 {
				h.settle(d, late)
			}
			texts, _ := d.Texts(doc)
			late.reads(doc, texts...)
			h.tally["latecomer"]++
			return
		}
	}
}
