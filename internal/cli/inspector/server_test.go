package inspector

import (
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/testenv"
)

func TestGuards(t *testing.T) {
	w := newStory(t)
	own, err := url.Parse(w.url)
	w.must(nil, err)
	root := "http://" + own.Host
	for _, c := range []struct {
		method, url, host string
		status            int
		says              string
	}{
		{"GET", w.url, "", 200, "Kith inspector"},
		{"GET", strings.TrimSuffix(w.url, "/"), "", 200, "Kith inspector"},
		{"GET", w.url + "api/agents", "LocalHost:" + own.Port(), 200, "roadmap"},
		{"GET", w.url + "api/agents", "inspector.test:" + own.Port(), 403, "loopback"},
		{"GET", w.url + "api/agents", "localhost.test:" + own.Port(), 403, "loopback"},
		{"GET", w.url + "api/agents", "localhost", 403, "loopback"},
		{"GET", root + "/", "", 401, "token"},
		{"GET", root + "/api/agents", "", 401, "token"},
		{"GET", root + own.Path[:10] + "/api/agents", "", 401, "token"},
		{"POST", w.url + "api/agents", "", 405, "read-only"},
		{"GET", w.url + "../package.json", "", 404, "no such page"},
		{"GET", w.url + "api/secrets", "", 404, "no such question"},
		{"GET", w.url + "api/graph?focus=bob", "", 400, "bad focus"},
		{"GET", w.url + "api/graph?at=0", "", 400, "from 1 up"},
		{"GET", w.url + "api/graph?at=999", "", 400, "holds only"},
		{"GET", w.url + "api/access?offset=-1", "", 400, "from 0 up"},
		{"GET", w.url + "api/ops?log=other", "", 400, "not a log"},
		{"GET", w.url + "api/agents?q=%zz", "", 400, "malformed"},
		{"GET", w.url + "api/agents?q=" + strings.Repeat("a", maxSearch+1), "", 400, "bad q"},
		{"GET", w.url + "api/op?op=" + strings.Repeat("a", 64), "", 404, "does not hold"},
	} {
		request, err := http.NewRequest(c.method, c.url, nil)
		w.must(nil, err)
		request.Host = c.host
		response, err := http.DefaultClient.Do(request)
		w.must(nil, err)
		body, err := io.ReadAll(response.Body)
		w.must(nil, errors.Join(err, response.Body.Close()))
		if response.StatusCode != c.status || !strings.Contains(string(body), c.says) {
			t.Errorf("%s %.90s at %q: got %d %.200s, want %d and %q", c.method, c.url, c.host, response.StatusCode, body, c.status, c.says)
		}
		if policy := response.Header.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") {
			t.Errorf("%s has the policy %q", c.url, policy)
		}
	}
}

func TestListensOnlyOnLoopback(t *testing.T) {
	// The port is out of range, so that nothing is bound even if the check is lost.
	for _, host := range []string{"0.0.0.0", "[::]"} {
		if _, err := Listen(host+":99999", nil, nil); err == nil || !strings.Contains(err.Error(), "not a loopback address") {
			t.Errorf("%s: %v", host, err)
		}
	}
	tokens := map[string]bool{}
	for _, address := range []string{":0", "localhost:0"} {
		server, err := Listen(address, nil, nil)
		if err != nil {
			t.Fatal(err)
		}
		server.Close()
		if !strings.HasPrefix(server.URL(), "http://127.0.0.1:") || tokens[server.token] {
			t.Errorf("%s gave %s", address, server.URL())
		}
		tokens[server.token] = true
	}
}

func TestTableShowsConsentBesideRights(t *testing.T) {
	w := newStory(t)
	w.must(nil, w.replica.Batch(t.Context(), func(b *kith.Batch) error {
		_, err := b.As(w.keys["dana"]).Consent(w.id("design"), w.id("dana"), kith.Puller)
		return err
	}))
	var table struct {
		Rows []struct {
			Granted, Accepted string
			Direct            bool
		}
	}
	w.ask(&table, "access", "focus", "roadmap", "q", "dana", "offset", "500")
	if rows := table.Rows; len(rows) != 1 || rows[0].Granted != "read" || rows[0].Accepted != "pull" || rows[0].Direct {
		t.Errorf("got %+v", rows)
	}
}

func TestPagesOfOpsCoverTheLog(t *testing.T) {
	w := newWorld(t)
	w.create("team")
	for range 2*opNodes + 5 {
		w.must(w.replica.Add(t.Context(), w.id("team"), agent.Generate().ID(), kith.Reader))
	}
	for around, unseen := "", -1; unseen != 0; {
		var page struct {
			First, Last, Total int
			Earlier            string
		}
		w.ask(&page, "ops", "focus", "team", "around", around)
		if unseen < 0 {
			unseen = page.Total
		}
		if page.Last < unseen || page.First > unseen || page.Last-page.First+1 != opNodes || (page.Earlier == "") != (page.First == 1) {
			t.Fatalf("with %d ops unseen, got %+v", unseen, page)
		}
		around, unseen = page.Earlier, page.First-1
	}
}

// Any query gets an answer or a refusal from every question. An input asks only
// one, so that the cheap ones do not wait for the two that lay out a picture.
func FuzzQuestions(f *testing.F) {
	testenv.MinimizeBriefly(f)
	questions := slices.Sorted(maps.Keys(answerers))
	for _, query := range []string{
		"", "at=3&log=keys", "focus=ROADMAP&why=EVE&at=1", "focus=EVE&side=members&offset=9223372036854775807&q=a+@",
		"why=EVE&around=00", "focus=ROADMAP&op=GRANT&around=GRANT",
	} {
		for i := range questions {
			f.Add(uint8(i), query)
		}
	}
	w := newStory(f)
	grant, err := w.replica.Add(f.Context(), w.id("roadmap"), w.id("frank"), kith.Reader)
	w.must(nil, err)
	names := strings.NewReplacer("ROADMAP", w.id("roadmap").String(), "EVE", w.id("eve").String(), "GRANT", grant.String())
	f.Fuzz(func(t *testing.T, question uint8, query string) {
		name := questions[int(question)%len(questions)]
		parameters, _ := url.ParseQuery(names.Replace(query))
		if _, err := w.server.answer(t.Context(), name, parameters); err != nil && !errors.As(err, new(refusal)) {
			t.Errorf("%s: %v", name, err)
		}
	})
}
