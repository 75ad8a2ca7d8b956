package server

import (
	"bytes"
	"io"
	"net/http/httptest"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
)

func TestACursorBringsOnlyWhatIsNewHoweverManyDocuments(t *testing.T) {
	node, key := rig.New(t), agent.Generate()
	old := node.Make(kith.Document())
	oldEntry := node.Post(old, 1, 1)
	docs := node.Documents(400, key.ID(), kith.Reader)
	client, mine := startNode(t, node.Replica, Config{}).as(key), rig.New(t)
	var cursor string
	fetch := func() (ops int) {
		var bundle bytes.Buffer
		cursor = must(client.DownloadSince(t.Context(), &bundle, everything, cursor))
		report := must(mine.Import(t.Context(), &bundle))
		if len(cursor) > 1000 || report.Waiting+report.Failed > 0 {
			t.Fatalf("a cursor of %d characters, and %+v", len(cursor), report)
		}
		return report.Added + report.Duplicates
	}
	if first, second := fetch(), fetch(); first != 3*len(docs) || second != 0 {
		t.Errorf("%d ops, and then %d", first, second)
	}
	entry := node.Post(docs[7], 2, 1)
	node.Post(old, 1, 1)
	if got := fetch(); got != 2 || !mine.Has(entry) {
		t.Errorf("%d ops for two writes", got)
	}
	node.Grant(old, key.ID(), kith.Reader)
	if got := fetch(); !mine.Has(oldEntry) || got > 3*len(docs)/10 {
		t.Errorf("%d ops for a document from before the cursor, whose first entry came: %t", got, mine.Has(oldEntry))
	}

	for _, bad := range []string{"!", "AAAA", cursor[:len(cursor)-4], cursor + "AAAA"} {
		_, err := client.DownloadSince(t.Context(), io.Discard, everything, bad)
		wantRefusal(t, "a damaged cursor", err, 400, "bad_request")
	}
}

func TestADownloadWithACursorFailsIfRightsEndHalfWay(t *testing.T) {
	o := newOffice(t)
	(&rig.Actor{Replica: o.Replica, T: t, Ctx: t.Context()}).Post(o.doc, 10*downloadBatch, 2048)
	w := &hookedWriter{httptest.NewRecorder(), func() { must(o.Remove(t.Context(), o.doc, o.carol.ID())) }}
	if o.server.download(w, httptest.NewRequest("GET", "/?cursor=start", nil), o.carol.ID()) == nil {
		t.Error("the cursor covers ops that were left out")
	}
}

func FuzzParseCursor(f *testing.F) {
	f.Add(firstCursor)
	f.Add((&cursor{3: {count: 300}}).String())
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := parseCursor(text); err == nil && *must(parseCursor(c.String())) != *c {
			t.Errorf("%q did not survive being written out", text)
		}
	})
}
