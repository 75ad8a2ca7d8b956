package server

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/server/api"
	"github.com/kith/kith/store/memory"
	"github.com/kith/kith/sync"
)

func exported(t testing.TB, replica *kith.Replica, options ...kith.ExportOption) [][]byte {
	var bundle bytes.Buffer
	must(replica.Export(t.Context(), &bundle, options...))
	return must(readBundle(&bundle))
}

func bundleOf(ops ...[]byte) *bytes.Buffer {
	var bundle bytes.Buffer
	w := authop.NewBundleWriter(&bundle)
	for _, op := range ops {
		must(0, w.Add(op))
	}
	must(0, w.Close())
	return &bundle
}

func (n *node) fetch(t testing.TB, key agent.Signer, only api.Selection) [][]byte {
	var bundle bytes.Buffer
	check(t, n.as(key).Download(t.Context(), &bundle, only))
	return must(readBundle(&bundle))
}

func TestADownloadIsWhatSyncWouldSend(t *testing.T) {
	o, ctx := newOffice(t), t.Context()
	for _, key := range []*agent.Key{o.bob, o.carol, agent.Generate()} {
		ops := o.fetch(t, key, everything)
		if !reflect.DeepEqual(ops, exported(t, o.Replica, kith.For(key.ID()))) || bytes.Contains(bytes.Join(ops, nil), o.secret.Bytes()) {
			t.Errorf("%s was sent the wrong %d ops", key, len(ops))
		}
	}
	if got := o.fetch(t, o.bob, api.Selection{Targets: []agent.ID{o.team}}); !reflect.DeepEqual(got, exported(t, o.Replica, kith.Targets(o.team))) {
		t.Errorf("the team alone came as %d ops", len(got))
	}
	wantRefusal(t, "a hidden target", o.as(o.bob).Download(ctx, io.Discard, api.Selection{Targets: []agent.ID{o.secret}}), 404, "not_found")

	var have api.Selection
	for _, history := range collect(t, o.as(o.bob).Collection(ctx)) {
		have.Have = slices.Concat(have.Have, history.Auth, history.Keys, history.Content)
	}
	added := must(o.Add(ctx, o.team, agent.Generate().ID(), kith.Puller))
	// This op depends on the one above, but bob must not learn that it exists.
	have.Have = append(have.Have, must(o.Add(ctx, o.secret, o.team, kith.Puller, kith.Until(o.Now().Add(1e12)), kith.Scope(agent.Generate().ID()))))
	if got := o.fetch(t, o.bob, have); len(got) != 1 || must(authop.Decode(got[0])).ID != added {
		t.Errorf("the difference came as %d ops", len(got))
	}
}

// A hookedWriter runs a function when the first bytes of an answer go out.
type hookedWriter struct {
	*httptest.ResponseRecorder
	first func()
}

func (w *hookedWriter) Write(data []byte) (int, error) {
	if first := w.first; first != nil {
		w.first = nil
		first()
	}
	return w.ResponseRecorder.Write(data)
}

func TestARemovalEndsADownload(t *testing.T) {
	o, ctx := newOffice(t), t.Context()
	const writes = 10 * downloadBatch
	check(t, o.Batch(ctx, func(b *kith.Batch) error {
		for range writes {
			must(b.Submit(must(b.View().Draft(authop.Op{Action: authop.Write, Group: o.doc, Author: o.Device(), Time: 1, Payload: make([]byte, 2048)}))))
		}
		return nil
	}))
	w := &hookedWriter{httptest.NewRecorder(), func() { must(o.Remove(ctx, o.doc, o.carol.ID())) }}
	check(t, o.server.download(w, httptest.NewRequest("GET", "/", nil), o.carol.ID()))
	if got := len(must(readBundle(w.Body))); got == 0 || got > writes/2 {
		t.Errorf("%d ops went out, of %d", got, writes)
	}
}

func TestAnUploadGetsAReceipt(t *testing.T) {
	n, key, ctx := emptyNode(t, Config{}), agent.Generate(), t.Context()
	laptop := openReplica(t, memory.New(), key)
	team := must(laptop.Create(ctx))
	for range 3 {
		must(laptop.Add(ctx, team, agent.Generate().ID(), kith.Puller))
	}
	ops := exported(t, laptop)
	last := len(ops) - 1
	forged := bytes.Clone(ops[last])
	forged[len(forged)-1] ^= 1

	_, err := n.as(key).Upload(ctx, bundleOf(ops[last]))
	wantRefusal(t, "a stranger's op without its past", err, 403, "refused")
	got := must(n.as(key).Upload(ctx, bundleOf(slices.Concat([][]byte{[]byte("junk"), forged}, ops[:last-1], ops[last:])...)))
	if got.Kept != last-1 || got.Waiting != 1 || got.Failed != 2 || len(got.Failures) != 2 || got.Failures[1].Position != 1 {
		t.Errorf("a mixed bundle: %+v", got)
	}
	for range 2 {
		if got := must(n.as(key).Upload(ctx, bundleOf(ops...))); !reflect.DeepEqual(got, api.Receipt{Kept: len(ops)}) {
			t.Errorf("the whole bundle: %+v", got)
		}
	}

	must(laptop.Create(ctx))
	whole := bundleOf(exported(t, laptop)...).String()
	for _, body := range []string{"", "hello", whole[:len(whole)-3]} {
		_, err := n.as(key).Upload(ctx, strings.NewReader(body))
		wantRefusal(t, "a damaged bundle", err, 400, "bad_request")
	}
	_, err = n.as(key).Upload(ctx, bundleOf(slices.Repeat([][]byte{{1}}, maxBundleOps+1)...))
	wantRefusal(t, "too many ops", err, http.StatusRequestEntityTooLarge, "too_large")
	if held := must(n.Status(ctx)).Ops; held != len(ops) {
		t.Errorf("the node holds %d ops, not %d", held, len(ops))
	}
}

func TestUploadsObeyTheSyncersPolicy(t *testing.T) {
	ctx, member, stranger := t.Context(), agent.Generate(), agent.Generate()
	replica := openReplica(t, memory.New(), agent.Generate())
	staff := must(replica.Create(ctx))
	must(replica.Add(ctx, staff, member.ID(), kith.Puller))
	n := startNode(t, replica, Config{Syncer: sync.New(replica, sync.Config{Allow: []agent.ID{staff}, Quota: 4096})})
	upload := func(key *agent.Key, groups int) (stored bool, err error) {
		laptop := openReplica(t, memory.New(), key)
		var last agent.ID
		for range groups {
			last = must(laptop.Create(ctx))
		}
		_, err = n.as(key).Upload(ctx, bundleOf(exported(t, laptop)...))
		return must(n.Check(ctx, last, key.ID(), kith.Manage)), err
	}
	stored, err := upload(stranger, 1)
	if wantRefusal(t, "a stranger", err, 403, "refused"); stored {
		t.Error("a stranger's group was stored")
	}
	if stored, err := upload(member, 1); err != nil || !stored {
		t.Errorf("a member's group: %v, %v", stored, err)
	}
	stored, err = upload(member, 50)
	if wantRefusal(t, "too much", err, 403, "over_quota"); stored {
		t.Error("the quota did not hold")
	}
}

func TestAWitnessVouchesForAnUploadedRemoval(t *testing.T) {
	n, key, ctx := emptyNode(t, Config{}), agent.Generate(), t.Context()
	laptop, thief := openReplica(t, memory.New(), key), agent.Generate().ID()
	team := must(laptop.Create(ctx, kith.WithWitness(n.Device())))
	must(laptop.Add(ctx, team, thief, kith.Manager))
	removal := must(laptop.Remove(ctx, team, thief))
	must(n.as(key).Upload(ctx, bundleOf(exported(t, laptop)...)))
	if !slices.ContainsFunc(n.fetch(t, key, everything), func(op []byte) bool { return slices.Contains(must(authop.Decode(op)).Ops, removal.Op) }) {
		t.Error("no vouch came back")
	}
}
