package kith_test

import (
	"errors"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/pasted"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/memory"
)

func FuzzCursor(f *testing.F) {
	const prefix = "kith-cursor:1:"
	ann := rig.New(f)
	doc := ann.Make(kith.Document())
	ann.Say(doc, "one")
	snapshot(ann, doc, "state")
	ann.Say(doc, "two")
	for entry, err := range ann.Read(ann.Ctx, doc) {
		f.Add(rig.Sure(pasted.Decode(prefix, string(rig.Sure(entry, err).Cursor()))))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, err := range ann.Read(t.Context(), doc, kith.Resume(kith.Cursor(pasted.Encode(prefix, body)))) {
			if err != nil && !errors.Is(err, kith.ErrBadCursor) {
				t.Error(err)
			}
		}
	})
}

// FuzzLabel has a member put anything in a key op, where names and requests travel.
func FuzzLabel(f *testing.F) {
	setUp := func(t testing.TB) (*rig.Actor, kith.ID) {
		ann := rig.New(t)
		doc := ann.Make(kith.Document())
		rig.Must(t, ann.Batch(ann.Ctx, func(b *kith.Batch) error { _, err := b.Rename(doc, "Plan"); return err }))
		_, _, err := ann.InviteToAsk(ann.Ctx, doc, kith.Reader, nil)
		rig.Must(t, err)
		return ann, doc
	}
	ann, _ := setUp(f)
	for _, encoded := range ann.Encoded() {
		f.Add(rig.Sure(authop.Decode(encoded)).Payload)
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		ann, doc := setUp(t)
		ann.Receive(ann.Drafted(authop.Op{Action: authop.Keys, Group: doc, Payload: payload}))
		rig.Must(t, ann.Tend(ann.Ctx))
		if title := rig.Sure(ann.Names(ann.Ctx, doc))[0].Text; title != "Plan" || len(rig.Sure(ann.Requests(ann.Ctx, doc))) > 0 {
			t.Errorf("the title is %q", title)
		}
	})
}

func FuzzErasureRecord(f *testing.F) {
	ann := rig.New(f)
	doc := ann.Make(kith.Document())
	ann.Say(doc, "one")
	snapshot(ann, doc, "state")
	var records []store.Record
	collect := func() {
		rig.Must(f, ann.Store().Scan(ann.Ctx, uint64(len(records)), func(r store.Record) error {
			r.Data = append([]byte{}, r.Data...)
			records = append(records, r)
			return nil
		}))
	}
	collect()
	prune(ann)
	collect()
	last := len(records) - 1
	f.Add(records[last].Data)
	f.Fuzz(func(t *testing.T, data []byte) {
		s := memory.New()
		if rig.Sure(s.Begin(t.Context())).Commit(t.Context(), append(records[:last:last], store.Record{ID: records[last].ID, Data: data}), nil) != nil {
			return
		}
		r, err := kith.Open(t.Context(), s, agent.Generate())
		if err == nil {
			_, err = r.Status(t.Context())
			err = errors.Join(err, r.Close())
		}
		if err != nil && !errors.Is(err, kith.ErrBadLog) && !errors.Is(err, store.ErrDamaged) && !errors.Is(err, authop.ErrNewerVersion) {
			t.Error(err)
		}
	})
}
