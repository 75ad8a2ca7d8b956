package p2p

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	gosync "sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync/internal/wire"
)

// A world is eight replicas that change rights at random and sync in pairs, one pair at a time.
type world struct {
	t       *testing.T
	random  *rand.Rand
	sites   []*site
	side    []int // of the partition
	targets []kith.ID
	docs    []kith.ID

	mu     gosync.Mutex
	dialer *site
	budget int // the bytes after which the next connection drops
	// What the run has covered.
	inspected, compared, drops, duels int
}

func TestSimulation(t *testing.T) {
	seeds := 3
	if os.Getenv("KITH_LONG") != "" {
		seeds = 150
	}
	var inspected, compared, drops, duels int
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := newWorld(t, uint64(seed))
			for step := range 300 {
				switch n := w.random.IntN(10); {
				case step%60 == 0:
					for i := range w.side {
						w.side[i] = w.random.IntN(1 + step/60%3)
					}
				case step%60 == 30:
					w.duel()
				case n < 5:
					w.change(pick(w, w.sites))
				default:
					w.meet()
				}
			}
			inspected, compared, drops, duels = inspected+w.inspected, compared+w.compared, drops+w.drops, duels+w.duels
		})
	}
	t.Logf("%d ops inspected on the wire, %d targets compared, %d connections dropped, %d duels", inspected, compared, drops, duels)
	if inspected < 200*seeds || compared < 30*seeds || drops < seeds || duels < seeds {
		t.Error("the runs covered too little")
	}
}

func pick[T any](w *world, from []T) T { return from[w.random.IntN(len(from))] }

func (w *world) key() *agent.Key {
	secret := make([]byte, 32)
	for i := range secret {
		secret[i] = byte(w.random.Uint32())
	}
	key, err := agent.KeyFromSecret(agent.Ed25519, secret)
	rig.Must(w.t, err)
	return key
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 0)), side: make([]int, 8)}
	for i := range 8 {
		options := []kith.Option{kith.WithClock(func() time.Time { return time.Unix(1e9, 0) })}
		var person *agent.Key
		if i%3 == 0 {
			person = w.key()
			options = append(options, kith.WithPerson(person.ID()))
		}
		s := listening(rig.Open(t, memory.New(), w.key(), options...))
		if person != nil {
			s.Make(kith.WithRoot(person), kith.ManagedBy(s.Device()))
		}
		s.intercept(func(stream network.Stream) network.Stream { return &tap{Stream: stream, world: w, listener: s} })
		w.sites = append(w.sites, s)
	}
	for i := range 8 {
		owner, options := w.sites[i%4], []kith.CreateOption{kith.WithRoot(w.key())}
		if i%4 == 1 {
			options = append(options, kith.WithWitness(w.sites[7].Device()))
		}
		if i >= 3 {
			options = append(options, kith.Document())
		}
		target := owner.Make(options...)
		if w.targets = append(w.targets, target); i >= 3 {
			w.docs = append(w.docs, target)
		}
		owner.Grant(target, w.sites[(i+1)%4].Self(), kith.Manager)
		owner.Grant(target, w.sites[7].Self(), kith.Puller)
	}
	return w
}

// change has a replica try something. Much of it is beyond its rights, and then nothing happens.
func (w *world) change(s *site) {
	ctx, target, subject := w.t.Context(), pick(w, w.targets), pick(w, w.sites).Self()
	for range 4 {
		if !s.Can(target, s.Device(), kith.Manage) {
			target = pick(w, w.targets)
		}
	}
	if w.random.IntN(4) == 0 {
		subject = pick(w, w.targets)
	}
	rights := pick(w, []kith.Rights{kith.Puller, kith.Reader, kith.Writer, kith.Manager, kith.Manager})
	switch w.random.IntN(14) {
	case 0, 1, 2, 3:
		_, _ = s.Add(ctx, target, subject, rights)
	case 4:
		_, _ = s.Add(ctx, target, subject, rights, kith.Scope(pick(w, w.docs)))
	case 5:
		_, _ = s.Delegate(ctx, target, subject, rights)
	case 6, 7:
		_, _ = s.Remove(ctx, target, subject)
	case 8:
		_, _ = s.Remove(ctx, target, subject, pick(w, []kith.RemoveOption{kith.Ban(), kith.Keep(kith.Reader)}))
	case 9:
		_, _ = s.Consent(ctx, target, s.Self(), pick(w, []kith.Rights{capability.None, kith.Manager}))
	default:
		doc, size := pick(w, w.docs), w.random.IntN(300)
		_ = s.Batch(ctx, func(b *kith.Batch) error { _, err := s.PostIn(b, doc, size); return err })
	}
}

// duel has two managers of one target remove each other before either hears of it.
func (w *world) duel() {
	for range 500 {
		a, b, target := pick(w, w.sites), pick(w, w.sites), pick(w, w.targets)
		_, first := a.Remove(w.t.Context(), target, b.Self(), kith.DryRun())
		_, second := b.Remove(w.t.Context(), target, a.Self(), kith.DryRun())
		if a != b && first == nil && second == nil {
			a.Expel(target, b.Self())
			b.Expel(target, a.Self())
			w.duels++
			return
		}
	}
}

func (w *world) meet() {
	i, j := w.random.IntN(8), w.random.IntN(8)
	if i == j || w.side[i] != w.side[j] {
		return
	}
	a, b, budget := w.sites[i], w.sites[j], 1<<30
	if w.random.IntN(4) == 0 {
		budget = w.random.IntN(2000)
	}
	w.mu.Lock()
	w.dialer, w.budget = a, budget
	w.mu.Unlock()
	_, err := a.node.Sync(w.t.Context(), b.addr())
	for b.node.Syncer().Totals().Streams > 0 {
		time.Sleep(100 * time.Microsecond)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case err == nil:
		w.compare(a, b)
	case w.budget < 0:
		w.drops++
	default:
		w.t.Fatalf("%v\n%s", err, b.Log)
	}
}

// compare checks that two replicas answer alike on each target that both may pull.
func (w *world) compare(a, b *site) {
	for _, target := range w.targets {
		both := func(s *site) bool {
			return s.Can(target, a.Device(), kith.Pull) && s.Can(target, b.Device(), kith.Pull)
		}
		// One side may be alone in thinking so, but only if it is the one that the other holds to be out.
		for _, pair := range [][2]*site{{a, b}, {b, a}} {
			if both(pair[0]) && !both(pair[1]) && pair[1].Can(target, pair[0].Device(), kith.Pull) {
				w.t.Fatalf("after a sync, the two differ on who may pull %s", target)
			}
		}
		if both(a) && both(b) {
			if w.compared++; !slices.Equal(answers(a, target), answers(b, target)) {
				w.t.Fatalf("after a sync:\n%q\n%q", answers(a, target), answers(b, target))
			}
		}
	}
}

func answers(s *site, target kith.ID) (lines []string) {
	s.Look(func(v *graph.View) {
		for _, access := range v.Members(target, graph.Query{}) {
			lines = append(lines, fmt.Sprint(access.Agent, access.Rights))
		}
		for i := range v.Len() {
			if op := v.OpAt(i); op.Group == target {
				lines = append(lines, fmt.Sprint(op.ID.Short(), op.Stands))
			}
		}
	})
	slices.Sort(lines)
	return lines
}

// A tap sits on the listener's end of a stream. It inspects every op that
// crosses, and drops the connection when the budget runs out. Turns alternate,
// so a sender's view does not change while its ops are crossing.
type tap struct {
	network.Stream
	world    *world
	listener *site
	in, out  []byte
}

func (t *tap) Read(p []byte) (int, error) {
	n, err := t.Stream.Read(p)
	return t.pass(&t.in, p[:n], true, err)
}

func (t *tap) Write(p []byte) (int, error) {
	n, err := t.pass(&t.out, p, false, nil)
	_, writeErr := t.Stream.Write(p[:n])
	return n, cmp.Or(err, writeErr)
}

func (t *tap) pass(seen *[]byte, data []byte, inbound bool, err error) (int, error) {
	w := t.world
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.budget -= len(data); w.budget < 0 {
		data, err = data[:max(len(data)+w.budget, 0)], errors.New("dropped")
		_ = t.SetReadDeadline(time.Now())
		if inbound || len(data) == 0 {
			_ = t.Reset()
		}
	}
	from, to := t.listener, w.dialer
	if inbound {
		from, to = to, from
	}
	for *seen = append(*seen, data...); ; {
		frame, size, readErr := wire.Read(bufio.NewReader(bytes.NewReader(*seen)))
		if errors.Is(readErr, io.EOF) || errors.Is(readErr, io.ErrUnexpectedEOF) {
			return len(data), err
		}
		if *seen = (*seen)[size:]; readErr == nil && frame.Kind == wire.KindOps {
			readErr = w.inspect(frame, from, to)
		}
		if readErr != nil {
			w.t.Error(readErr)
			return 0, readErr
		}
	}
}

func (w *world) inspect(frame wire.Frame, from, to *site) error {
	ops, err := wire.AppendOps(nil, frame.Body)
	if err != nil {
		return err
	}
	return from.Inspect(context.Background(), func(v *graph.View) error {
		allowed := mayBeSent(v, to.Device())
		for _, data := range ops {
			op, err := authop.Decode(data)
			if err != nil {
				return err
			}
			// A person's own history is theirs to show.
			if w.inspected++; !allowed[op.ID] && op.Group != from.Self() {
				return fmt.Errorf("a peer was sent %s %s of %s", op.Action, op.ID.Short(), op.Group)
			}
		}
		return nil
	})
}

// mayBeSent restates the policy slowly, without package share or the graph's walks.
func mayBeSent(v *graph.View, peer agent.ID) map[authop.ID]bool {
	var ops []graph.OpInfo
	for i := range v.Len() {
		ops = append(ops, v.OpAt(i))
	}
	pulls := func(group agent.ID) bool { return v.Holds(group, peer, capability.Pull, graph.Query{}) }
	below, above := map[agent.ID]bool{}, map[agent.ID]bool{peer: true}
	// The grants by which the peer ever held anything, and those that they rest on.
	relied := map[authop.ID]bool{}
	for size := -1; size != len(below)+len(above)+len(relied); {
		size = len(below) + len(above) + len(relied)
		for _, op := range ops {
			if op.Action.IsGrant() && (below[op.Group] || pulls(op.Group)) {
				below[op.Subject] = true
			}
			if op.Action.IsGrant() && above[op.Subject] {
				above[op.Group], relied[op.ID] = true, true
			}
			if relied[op.ID] && (!op.Stands || op.Action == authop.Delegate) {
				for _, grant := range op.Route {
					relied[grant] = true
				}
			}
		}
	}
	allowed := map[authop.ID]bool{}
	var past []authop.ID
	// judged has the ops whose standing the peer must be able to work out.
	judged := map[authop.ID]bool{}
	ends := func(op graph.OpInfo, grants []authop.ID) bool {
		return slices.ContainsFunc(grants, func(id authop.ID) bool {
			grant, _ := v.Op(id)
			return (op.Action.IsRemoval() || op.Action == authop.Consent) && grant.Group == op.Group && grant.Subject == op.Subject
		})
	}
	for _, op := range ops {
		allowed[op.ID] = pulls(op.Group) || below[op.Group] && op.Action.Log() != authop.ContentLog
		leaves := op.Action != authop.Consent || op.Rights == capability.None
		judged[op.ID] = relied[op.ID] && !op.Stands || op.Stands && leaves && ends(op, slices.Collect(maps.Keys(relied)))
		// A removal in a group that the peer manages must be able to keep what was done through it.
		if op.Stands && slices.ContainsFunc(pathOf(v, op), func(id authop.ID) bool {
			grant, _ := v.Op(id)
			return v.Holds(grant.Group, peer, capability.Manage, graph.Query{})
		}) {
			past = append(past, op.ID)
		}
	}
	for grown := true; grown; {
		grown = false
		for _, op := range ops {
			if !judged[op.ID] && slices.ContainsFunc(ops, func(other graph.OpInfo) bool {
				if !judged[other.ID] {
					return false
				}
				path := pathOf(v, other)
				return slices.Contains(op.Ops, other.ID) || slices.Contains(path, op.ID) || op.Action.IsRemoval() && ends(op, path)
			}) {
				judged[op.ID], grown = true, true
			}
		}
	}
	for _, op := range ops {
		if judged[op.ID] {
			past = append(past, op.ID)
			for _, lock := range op.Locks {
				past = append(past, slices.DeleteFunc(slices.Clone(lock.Heads), func(head authop.ID) bool {
					return lock.Group != op.Group && !slices.ContainsFunc(ops, func(kept graph.OpInfo) bool { return judged[kept.ID] && kept.Group == lock.Group })
				})...)
			}
		}
	}
	for seen := map[authop.ID]bool{}; len(past) > 0; past = past[1:] {
		if op, _ := v.Op(past[0]); !seen[op.ID] {
			seen[op.ID], allowed[op.ID] = true, true
			past = append(past, slices.Concat(op.After, op.Route, op.Heads)...)
		}
	}
	return allowed
}

// pathOf returns the grants of an op's route, and those behind its delegates.
func pathOf(v *graph.View, op graph.OpInfo) []authop.ID {
	path := slices.Clone(op.Route)
	for _, id := range op.Route {
		if grant, _ := v.Op(id); grant.Action == authop.Delegate {
			path = append(path, pathOf(v, grant)...)
		}
	}
	return path
}
