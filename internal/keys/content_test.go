package keys_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/iotest"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/bolt"
)

func (d *device) entries(doc kith.ID) (entries []kith.Entry) {
	for entry, err := range d.Read(d.w.Context(), doc) {
		d.w.check(err)
		entries = append(entries, entry)
	}
	return entries
}

func TestEntriesComeInOneCausalOrder(t *testing.T) {
	ann, bob, cat, w := setUpThree(t, "ann", "bob", "cat")
	_, doc := w.team(kith.Document(), kith.Writer, ann, bob, cat)
	first := ann.entries(doc)[0].ID
	a, b := ann.Say(doc, "a"), bob.Say(doc, "b")
	cat.hear(bob)
	cat.hear(ann)
	merge := cat.Say(doc, "merge")
	branch := cat.Say(doc, "branch", kith.Parents(first))
	loose := cat.Say(doc, "loose", kith.Parents())
	w.settle()

	want := map[kith.OpID][]kith.OpID{a: {first}, b: {first}, branch: {first}, merge: slices.SortedFunc(slices.Values([]kith.OpID{a, b}), kith.OpID.Compare)}
	var order []kith.OpID
	for _, entry := range ann.entries(doc) {
		if !slices.Equal(entry.Parents, want[entry.ID]) || slices.ContainsFunc(entry.Parents, func(id kith.OpID) bool { return !slices.Contains(order, id) }) {
			t.Errorf("entry %s has parents %v after %v", entry.ID, entry.Parents, order)
		}
		order = append(order, entry.ID)
	}
	inOrder, _ := ann.Texts(doc)
	for _, d := range w.devices {
		if got, _ := d.Texts(doc); len(got) != 6 || !slices.Equal(got, inOrder) {
			t.Errorf("%s reads %q, and ann %q", d.name, got, inOrder)
		}
	}
	if got, _ := bob.Texts(doc, kith.Since(merge, loose)); !slices.Equal(got, []string{"branch"}) {
		t.Errorf("since the merge: %q", got)
	}
}

func TestCallsThatMakeNoSense(t *testing.T) {
	w := newWorld(t)
	ann := w.device("ann")
	team, doc := w.team(kith.Document(), kith.Writer, ann)
	grant := ann.Grant(doc, agent.Generate().ID(), kith.Reader)
	write := func(target kith.ID, options ...kith.WriteOption) error {
		_, err := ann.WriteFrom(w.Context(), target, iotest.ErrReader(io.ErrNoProgress), options...)
		return err
	}
	read := func(target kith.ID, options ...kith.ReadOption) error {
		_, failures := ann.Texts(target, options...)
		return errors.Join(failures...)
	}
	_, longName := ann.Create(w.Context(), kith.Document(), kith.Named(string(make([]byte, keys.MaxNameSize+1))))
	for name, c := range map[string]struct{ got, want error }{
		"write to a group":    {write(team), kith.ErrInvalid},
		"write to nothing":    {write(ann.id), kith.ErrUnknownGroup},
		"unknown parent":      {write(doc, kith.Parents(kith.OpID{1})), kith.ErrUnknownOp},
		"a grant as a parent": {write(doc, kith.Parents(grant)), kith.ErrInvalid},
		"a failing source":    {write(doc), io.ErrNoProgress},
		"read a group":        {read(team), kith.ErrInvalid},
		"since nothing":       {read(doc, kith.Since(kith.OpID{1})), kith.ErrUnknownOp},
		"a long name":         {longName, kith.ErrInvalid},
		"rotate a stranger":   {w.device("stranger").Rotate(w.Context()), kith.ErrNothingToRotate},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
}

func TestContentOfEverySize(t *testing.T) {
	w := newWorld(t)
	ann := w.device("ann")
	doc := ann.Make(kith.Document())
	var previous []kith.OpID
	for _, length := range []int{0, 1, keys.ChunkSize, keys.ChunkSize + 1, 16 * keys.ChunkSize, 17*keys.ChunkSize + 5} {
		content := rig.Sure(io.ReadAll(io.LimitReader(rand.NewChaCha8([32]byte{}), int64(length))))
		for _, write := range []func() (kith.OpID, error){
			func() (kith.OpID, error) { return ann.Write(w.Context(), doc, content) },
			func() (kith.OpID, error) {
				return ann.WriteFrom(w.Context(), doc, iotest.HalfReader(bytes.NewReader(content)))
			},
		} {
			id := rig.Sure(write())
			entries := ann.entries(doc)
			last := entries[len(entries)-1]
			if last.ID != id || !slices.Equal(last.Parents, previous) || !bytes.Equal(rig.Sure(last.Bytes(w.Context())), content) {
				t.Fatalf("%d bytes did not come back as one entry", length)
			}
			previous = []kith.OpID{id}
		}
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(into []byte) (int, error) { return f(into) }

func TestALargeWriteThatIsInterrupted(t *testing.T) {
	w := newWorld(t)
	ann, eve := w.device("ann"), w.device("eve")
	team, doc := w.team(kith.Document(), kith.Writer, ann, eve)
	megabytes := func(n int) io.Reader { return bytes.NewReader(make([]byte, n<<20)) }
	if _, err := ann.WriteFrom(w.Context(), doc, io.MultiReader(megabytes(5), iotest.ErrReader(io.ErrClosedPipe))); !errors.Is(err, io.ErrClosedPipe) {
		t.Fatalf("got %v", err)
	}
	ann.reads(doc, "first")

	removal := readerFunc(func([]byte) (int, error) {
		ann.Expel(team, eve.id)
		return 0, io.EOF
	})
	ops := ann.spent(func() { rig.Sure(ann.WriteFrom(w.Context(), doc, io.MultiReader(megabytes(5), removal, megabytes(1)))) })
	for _, op := range ops[slices.IndexFunc(ops, func(op *authop.Signed) bool { return op.Action == authop.Remove }):] {
		if op.Action == authop.Write && keys.KeyOf(op) == keys.KeyOf(ops[0]) {
			t.Fatal("a part written after the removal has the old key")
		}
	}
	if entries := ann.entries(doc); len(entries) != 2 || !slices.Equal(entries[1].Parents, []kith.OpID{entries[0].ID}) || len(rig.Sure(entries[1].Bytes(w.Context()))) != 6<<20 {
		t.Fatalf("entries: %v", entries)
	}
}

func TestAFollowerHearsOfVoidsAndOfKeysThatComeLate(t *testing.T) {
	w := newWorld(t)
	ann, bob, eve := w.device("ann", kith.WithoutRepair()), w.device("bob", kith.WithoutRepair()), w.device("eve")
	team, doc := w.team(kith.Document(), kith.Writer, ann, bob, eve)
	ctx, cancel := context.WithTimeout(w.Context(), time.Minute)
	defer cancel()
	next, stop := iter.Pull2(bob.Follow(ctx, doc))
	defer stop()
	expect := func(want string) {
		t.Helper()
		entry, err, _ := next()
		got := fmt.Sprintf("%s %q", entry.Notice, rig.Sure(entry.Bytes(ctx)))
		if errors.Is(err, kith.ErrNoKey) {
			got = "no key"
		} else if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
	expect(`written "first"`)
	unseen := eve.Say(doc, "by eve")
	bob.hear(eve)
	expect(`written "by eve"`)
	ann.Expel(team, eve.id)
	bob.hear(ann)
	expect(`voided ""`)
	ann.hear(bob)
	rig.Sure(ann.Vouch(ctx, unseen))
	bob.hear(ann)
	expect(`restored "by eve"`)

	ops := ann.spent(func() { ann.Say(doc, "early") })
	bob.take(ops[len(ops)-1:])
	expect("no key")
	bob.take(ops)
	expect(`written "early"`)
	cancel()
	expect(context.Canceled.Error())
}

func TestABatchThatFailsLeavesNoKeyBehind(t *testing.T) {
	w := newWorld(t)
	ann, bob := w.device("ann"), w.device("bob")
	doc := ann.Make(kith.Document())
	ann.Grant(doc, bob.id, kith.Reader)
	err := ann.Batch(w.Context(), func(b *kith.Batch) error {
		rig.Sure(b.Write(doc, []byte("taken back")))
		return io.EOF
	})
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	// As many ops as were taken back, so that the log's length hides nothing.
	ann.Make()
	ann.Say(doc, "kept")
	bob.take(ann.ops())
	bob.reads(doc, "kept")
}

func TestSeveralProcessesUseOneStore(t *testing.T) {
	w := newWorld(t)
	path, key := filepath.Join(t.TempDir(), "ops"), agent.Generate()
	open := func() *device {
		return &device{Actor: rig.Open(t, rig.Sure(bolt.OpenShared(path)), key), w: w, name: "ann", key: key, id: key.ID()}
	}
	first, second, eve := open(), open(), w.device("eve")
	doc := first.Make(kith.Document())
	first.Grant(doc, eve.id, kith.Reader)
	first.Say(doc, "first")
	second.Expel(doc, eve.id)
	w.check(second.Rotate(w.Context()))
	secret := first.Say(doc, "a secret text")

	var all sync.WaitGroup
	for _, d := range []*device{first, second, first, second} {
		all.Go(func() {
			_, err := d.Write(w.Context(), doc, []byte("more"))
			if _, failures := d.Texts(doc); err != nil || len(failures) > 0 {
				t.Error(err, failures)
			}
		})
	}
	all.Wait()
	last := open()
	last.reads(doc, "first", "a secret text", "more", "more", "more", "more")
	eve.take(last.ops())
	eve.cannotOpen(secret)
	if slices.ContainsFunc(last.ops(), func(op *authop.Signed) bool { return bytes.Contains(op.Bytes, []byte("secret text")) }) {
		t.Fatal("the content is in the clear")
	}
}
