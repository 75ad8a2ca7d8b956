package server

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/directory"
	"github.com/kith/kith/internal/test/evmtest"
	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/server/api"
	"github.com/kith/kith/store/postgres"
)

func TestMetricsNameNoAgent(t *testing.T) {
	o := newOffice(t)
	must(o.as(o.bob).Check(t.Context(), o.doc, o.carol.ID(), kith.Read))
	for _, path := range []string{"/api/groups/" + o.doc.String(), "/" + o.doc.String()} {
		if _, err := send(t, newRequest("GET", o.url+path, "")); err == nil {
			t.Errorf("%s needs no signature", path)
		}
	}
	text := must(send(t, newRequest("GET", o.url+"/metrics", "")))
	for _, want := range []string{
		`kith_http_requests_total{route="GET /api/groups/{id}/check/{agent}",status="200"} 1`,
		`kith_http_requests_total{route="other",status="404"} 1`,
		`kith_http_signature_failures_total{code="missing_headers"} 1`,
		"\nkith_ready 1\n", "\nkith_sync_exchanges_total 0\n",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("the metrics lack %s", want)
		}
	}
	if strings.Contains(text, "z6Mk") {
		t.Errorf("the metrics name an agent:\n%s", text)
	}
}

func TestAnswersMatchTheDescription(t *testing.T) {
	t.Parallel()
	o, ctx := newOffice(t), t.Context()
	must(o.Add(ctx, o.doc, o.bob.ID(), kith.Reader.With(kith.Admit), kith.Until(time.Now().Add(time.Hour)), kith.Scope(o.doc), kith.Note("n")))
	must(o.Remove(ctx, o.team, o.bob.ID(), kith.Ban()))
	groups := filepath.Join(t.TempDir(), "config.yml")
	check(t, os.WriteFile(groups, []byte("groups:\n  devs: ["+o.bob.String()+"]\n"), 0o600))
	o.server.HandleRepos(Repo{Owner: "acme", Name: "site", File: directory.Follow(groups), Readers: o.bob.ID()})
	fill := strings.NewReplacer("{owner}/{repo}", "acme/site", "{group}", "devs", "{address}", o.bob.String(),
		"{id}", o.doc.String(), "{agent}", o.bob.String()).Replace
	var samples []evmtest.Sample
	sample := func(body string, schema ...string) {
		samples = append(samples, evmtest.Sample{Schema: schema, Value: json.RawMessage(body)})
	}
	for _, c := range []struct{ method, route, query, body string }{
		{"get", "/api/whoami", "", ""},
		{"get", "/api/groups", "", ""},
		{"get", "/api/groups/{id}", "?all=true&limit=1", ""},
		{"get", "/api/groups/{id}/check/{agent}", "?right=read", ""},
		{"get", "/api/groups/{id}/why/{agent}", "", ""},
		{"get", "/api/collection", "", ""},
		{"get", "/api/repos/{owner}/{repo}/groups", "", ""},
		{"get", "/api/repos/{owner}/{repo}/groups/{group}", "", ""},
		{"get", "/api/repos/{owner}/{repo}/groups/{group}/check/{address}", "", ""},
		{"post", "/api/check", "", fill(`{"checks":[{"target":"{agent}","agent":"{id}","right":"read"}]}`)},
		{"post", "/api/bundle", "", bundleOf([]byte("junk")).String()},
	} {
		body := must(o.call(t, o.bob, strings.ToUpper(c.method), fill(c.route)+c.query, c.body))
		sample(body, "paths", c.route, c.method, "responses", "200", "content", "application/json", "schema")
	}
	sample(must(send(t, newRequest("GET", o.url+"/healthz", ""))), "components", "responses", "Healthy", "content", "application/json", "schema")
	sample(string(must(json.Marshal(errNotFound))), "components", "responses", "Error", "content", "application/json", "schema")
	stream := o.follow(t, o.carol, authop.ID{})
	events := stream.until(isReady)
	for _, event := range append(events, stream.until(isOp(must(o.Add(ctx, o.doc, o.carol.ID(), kith.Writer))))...) {
		sample(string(must(json.Marshal(event))), "paths", "/api/changes", "get", "responses", "200", "content", "text/event-stream", "schema")
	}
	sample(`{"id":"`+o.bob.String()+`","extra":1}`, samples[0].Schema...)

	faults := evmtest.CheckOpenAPI(t, json.RawMessage(must(send(t, newRequest("GET", o.url+"/openapi.json", "")))), samples)
	if len(faults) != 1 || !strings.Contains(faults[0], "extra") {
		t.Errorf("want only the planted fault, got:\n%s", strings.Join(faults, "\n"))
	}
}

func TestEveryDescribedRouteIsServed(t *testing.T) {
	n := emptyNode(t, Config{})
	n.server.HandleRepos()
	for route, item := range must(openAPI())["paths"].(map[string]any) {
		for method, operation := range item.(map[string]any) {
			_, err := send(t, newRequest(strings.ToUpper(method), n.url+strings.NewReplacer("{", "", "}", "").Replace(route), ""))
			if _, open := operation.(map[string]any)["security"]; open {
				check(t, err)
			} else {
				wantRefusal(t, route, err, 401, "missing_headers")
			}
		}
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func TestNodesOnOneDatabase(t *testing.T) {
	t.Parallel()
	ctx, cluster, key, bob := t.Context(), testenv.Postgres(t), agent.Generate(), agent.Generate()
	database := cluster.NewDatabase()
	start := func() *node {
		return startNode(t, openReplica(t, must(postgres.Open(ctx, database)), key), Config{URLs: []string{publicURL}})
	}
	one, two := start(), start()
	team := must(one.Create(ctx))
	must(one.Add(ctx, team, bob.ID(), kith.Puller))
	fresh := func() *http.Request {
		return signedAt(time.Now(), bob, "GET", publicURL+"/api/groups/"+team.String(), "")
	}
	probe := func(path string) error {
		_, err := send(t, newRequest("GET", two.url+path, ""))
		return err
	}
	var used *http.Request
	served := func() bool { used = fresh(); return throughProxy(t, two, used) == nil }
	eventually(t, "the second node knows bob", served)
	spent := used
	eventually(t, "the first node calls it a replay", func() bool {
		err := throughProxy(t, one, spent)
		if err == nil {
			t.Fatal("a replay passed on another node")
		}
		return strings.Contains(err.Error(), "nonce")
	})

	cluster.Stop()
	wantRefusal(t, "without the database", throughProxy(t, two, fresh()), 503, "not_ready")
	eventually(t, "the node is not ready", func() bool { return probe("/healthz") != nil })
	wantRefusal(t, "/healthz", probe("/healthz"), 503, "not_ready")
	check(t, probe("/livez"))
	check(t, probe("/metrics"))

	cluster.Start()
	eventually(t, "the node answers again", served)
	var err error
	eventually(t, "the node judges the replay", func() bool {
		err = throughProxy(t, two, spent)
		refusal, _ := errors.AsType[*api.Error](err)
		return refusal == nil || refusal.Code != "not_ready"
	})
	wantRefusal(t, "a replay after the restart", err, 401, "replay")
}

func TestTheRateLimitSparesProbes(t *testing.T) {
	n, key := emptyNode(t, Config{Rate: 1}), agent.Generate()
	var err error
	eventually(t, "a request is refused", func() bool { _, err = n.as(key).Whoami(t.Context()); return err != nil })
	wantRefusal(t, "a flood", err, 429, "rate_limited")
	must(send(t, newRequest("GET", n.url+"/healthz", "")))
}

func TestThrottle(t *testing.T) {
	now, a, b := time.Now(), netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	admitted := func(th *throttle, address netip.Addr, upload bool) (leaves []func()) {
		for {
			leave, err := th.enter(address, upload, now)
			if err != nil {
				return leaves
			}
			leaves = append(leaves, leave)
		}
	}
	th := newThrottle(5, nil)
	leaves := admitted(th, a, false)
	if len(leaves) != 10 || len(admitted(th, b, true)) != maxUploadsPerAddress {
		t.Errorf("a burst of %d, or one address held up another", len(leaves))
	}
	for _, leave := range leaves {
		leave()
	}
	now = now.Add(time.Minute)
	if th.sweep(now); th.clients[a] != nil || th.clients[b] == nil {
		t.Error("an idle address must be forgotten, and a busy one kept")
	}
	if open := len(admitted(newThrottle(1000, nil), a, false)); open != maxOpenPerAddress {
		t.Errorf("%d requests were open", open)
	}

	behindProxy := newThrottle(1, []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")})
	for _, c := range []struct{ peer, forwarded, want string }{
		{"192.0.2.1:1", "192.0.2.9", "192.0.2.1"},
		{"10.0.0.1:1", "192.0.2.9, 192.0.2.1, 10.0.0.2", "192.0.2.1"},
		{"10.0.0.1:1", "192.0.2.9:80, 192.0.2.1:4711, 10.0.0.2:443", "192.0.2.1"},
		{"10.0.0.1:1", "[2001:db8:1::5]:4711", "2001:db8:1::"},
		{"10.0.0.1:1", "[2001:db8:2::5]", "2001:db8:2::"},
		{"10.0.0.1:1", "2001:db8:3::5:4711", "2001:db8:3::"},
		{"10.0.0.1:1", "192.0.2.9, 192.0.2.1:port", "10.0.0.1"},
		{"10.0.0.1:1", "unknown", "10.0.0.1"},
		{"[2001:db8::5]:1", "", "2001:db8::"},
	} {
		r := httptest.NewRequest("GET", "/", nil)
		r.RemoteAddr, r.Header["X-Forwarded-For"] = c.peer, []string{c.forwarded}
		if got := behindProxy.address(r).String(); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func BenchmarkSignedCheck(b *testing.B) {
	o := newOffice(b)
	client := o.as(o.bob)
	for b.Loop() {
		if !must(client.Check(b.Context(), o.doc, o.carol.ID(), kith.Read)) {
			b.Fatal("denied")
		}
	}
}
