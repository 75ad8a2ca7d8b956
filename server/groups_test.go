package server

import (
	"errors"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/server/api"
)

func TestCallersSeeOnlyWhatTheyMayPull(t *testing.T) {
	o, ctx := newOffice(t), t.Context()
	listed := func(key *agent.Key) map[agent.ID]kith.Rights {
		rights := map[agent.ID]kith.Rights{}
		for _, group := range collect(t, o.as(key).Groups(ctx)) {
			rights[group.ID] = group.Rights
		}
		return rights
	}
	if got := listed(o.bob); !maps.Equal(got, map[agent.ID]kith.Rights{o.team: kith.Writer, o.doc: kith.Writer}) {
		t.Errorf("bob's groups: %v", got)
	}
	if got := listed(o.carol); !maps.Equal(got, map[agent.ID]kith.Rights{o.doc: kith.Reader}) {
		t.Errorf("carol's groups: %v", got)
	}
	pull := map[agent.ID]bool{}
	for _, history := range collect(t, o.as(o.carol).Collection(ctx)) {
		pull[history.ID] = history.Pull
	}
	if !maps.Equal(pull, map[agent.ID]bool{o.doc: true, o.team: false}) {
		t.Errorf("carol's collection: %v", pull)
	}

	must(o.Remove(ctx, o.team, o.bob.ID()))
	if got := listed(o.bob); len(got) > 0 {
		t.Errorf("bob's groups after his removal: %v", got)
	}
	bob := o.bob.ID().String()
	for _, suffix := range []string{"", "/check/" + bob + "?right=pull", "/why/" + bob} {
		for _, hidden := range []agent.ID{o.doc, o.secret, o.bob.ID(), agent.Generate().ID()} {
			if _, err := o.call(t, o.bob, "GET", "/api/groups/"+hidden.String()+suffix, ""); !reflect.DeepEqual(err, error(errNotFound)) {
				t.Errorf("%s%s: %#v", hidden, suffix, err)
			}
		}
	}
}

func TestAPublicGroupAnswersByIDButIsNotListed(t *testing.T) {
	o, ctx := newOffice(t), t.Context()
	must(o.Add(ctx, o.doc, anyone, kith.Puller))
	for _, key := range []*agent.Key{agent.Generate(), agent.Anyone()} {
		client := o.as(key)
		if !must(client.Check(ctx, o.doc, o.bob.ID(), kith.Write)) {
			t.Error("bob may not write")
		}
		if n := len(collect(t, client.Groups(ctx))) + len(collect(t, client.Collection(ctx))); n > 0 {
			t.Errorf("%d groups are listed", n)
		}
	}
}

func TestMembersComeInPages(t *testing.T) {
	o, ctx := newOffice(t), t.Context()
	check(t, o.Batch(ctx, func(b *kith.Batch) error {
		for range maxPage + 50 {
			must(b.Add(o.team, agent.Generate().ID(), kith.Reader))
		}
		must(b.As(o.carol).Consent(o.doc, o.carol.ID(), kith.Puller))
		must(b.Add(o.doc, o.secret, kith.Puller))
		must(b.Remove(o.doc, o.secret))
		return nil
	}))
	client := o.as(o.bob)
	direct := collect(t, client.Members(ctx, o.doc))
	for _, want := range []api.Member{
		{ID: o.team, IsGroup: true, Granted: kith.Writer, Rights: kith.Writer},
		{ID: o.carol.ID(), Granted: kith.Reader, Rights: kith.Puller},
	} {
		if len(direct) != 3 || !slices.Contains(direct, want) {
			t.Errorf("%v is not among three in %v", want, direct)
		}
	}
	got, want := map[agent.ID]kith.Rights{}, map[agent.ID]kith.Rights{}
	all := collect(t, client.AllMembers(ctx, o.doc))
	for _, member := range all {
		got[member.ID] = member.Rights
	}
	for _, access := range must(o.Members(ctx, o.doc)) {
		want[access.Agent] = access.Rights
	}
	if len(all) != len(want) || !maps.Equal(got, want) {
		t.Errorf("the pages hold %d members, the replica %d", len(all), len(want))
	}
	if group := must(client.Group(ctx, o.doc)); group.Kind.String() != "document" || group.Rights != kith.Writer {
		t.Errorf("the document: %+v", group)
	}
}

func TestWindowsCoverAListOnce(t *testing.T) {
	list := map[agent.ID]kith.Rights{}
	for range 12 {
		list[agent.Generate().ID()] = kith.Puller
	}
	for limit := 1; limit <= 13; limit++ {
		var got []agent.ID
		for w := (window{limit: limit}); ; {
			items, page := w.cut(maps.All(list))
			if len(items) != min(limit, 12-len(got)) || len(items) == 0 || page.Total != 12 {
				t.Fatalf("limit %d: a page of %d after %d, of %d", limit, len(items), len(got), page.Total)
			}
			for _, item := range items {
				got = append(got, item.id)
			}
			if w.after = page.Next; w.after.IsZero() {
				break
			}
		}
		if !slices.Equal(got, slices.SortedFunc(maps.Keys(list), agent.ID.Compare)) {
			t.Errorf("limit %d: the pages hold %v", limit, got)
		}
	}
}

func TestChecksTestCaveats(t *testing.T) {
	o, ctx := newOffice(t), t.Context()
	app, former := agent.Generate().ID(), agent.Generate().ID()
	must(o.Add(ctx, o.doc, app, kith.Writer, kith.Where(must(capability.ParseCaveat(`path under "/a&b"`)), must(capability.ParseCaveat(`v == "1"`)))))
	must(o.Add(ctx, o.doc, former, kith.Writer, kith.Until(time.Now().Add(time.Hour))))
	must(o.Remove(ctx, o.doc, former))
	with := func(path string) map[string]capability.Value {
		return map[string]capability.Value{"path": capability.Text(path), "v": capability.Text("1")}
	}
	client := o.as(o.carol)
	got := must(client.CheckAll(ctx,
		api.Question{Target: o.doc, Agent: app, Right: kith.Write, With: with("/a&b/c")},
		api.Question{Target: o.doc, Agent: app, Right: kith.Write, With: with("/other")},
		api.Question{Target: o.doc, Agent: o.bob.ID(), Right: kith.Manage},
		api.Question{Target: o.secret, Agent: o.Device(), Right: kith.Pull},
	))
	if want := []api.Answer{{Allowed: true, Rights: kith.Writer}, {}, {Rights: kith.Writer}, {NotFound: true}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if why := must(client.Why(ctx, o.doc, app, with("/a&b/é\n"))); why.Rights != kith.Writer || len(why.Routes) != 1 {
		t.Errorf("why the app: %+v", why)
	}
	if why := must(client.Why(ctx, o.doc, former, nil)); len(why.Broken) != 1 || why.Broken[0].Steps[0].Cuts[0].Action.String() != "remove" {
		t.Errorf("why the former member: %+v", why)
	}
}

func TestBadRequestsGetAReason(t *testing.T) {
	o := newOffice(t)
	doc, bob := "/api/groups/"+o.doc.String(), o.bob.ID().String()
	question := `{"target":"` + o.doc.String() + `","agent":"` + bob + `","right":"read"`
	for _, path := range []string{
		"/api/groups/team", doc + "/check/bob?right=read", doc + "/check/" + bob, doc + "/check/" + bob + "?right=fly",
		doc + "/check/" + bob + "?right=read&right=manage", doc + "/why/" + bob + "?with.time=1", doc + "?all=maybe",
		"/api/groups?limit=0", "/api/groups?limit=1001", "/api/groups?after=x", "/api/groups?lmit=1", "/api/groups?a=%zz",
	} {
		_, err := o.call(t, o.bob, "GET", path, "")
		wantRefusal(t, path, err, 400, "bad_request")
	}
	for _, body := range []string{
		"", "[]", "{}", "\xff", `{"checks":[]} {}`, `{"checks":[{}]}`, `{"checks":[null]}`, `{"checks":[` + question + `,"x":1}]}`,
		`{"checks":[` + question + `,"with":{"n":1.5}}]}`, `{"checks":` + strings.Repeat("[", 20000),
	} {
		_, err := o.call(t, o.bob, "POST", "/api/check", body)
		wantRefusal(t, body[:min(len(body), 200)], err, 400, "bad_request")
	}
	must(o.call(t, o.bob, "POST", "/api/check", "\ufeff"+noChecks))
	_, err := o.call(t, o.bob, "POST", "/api/check", `{"checks":[`+strings.Repeat(question+"},", maxChecks)+question+"}]}")
	wantRefusal(t, "too many checks", err, http.StatusRequestEntityTooLarge, "too_large")
	for _, path := range []string{"/", "/api/nothing", "/api//groups", "/api/../healthz", "/api/groups/"} {
		_, err := o.call(t, o.bob, "GET", path, "")
		wantRefusal(t, path, err, 404, "no_route")
	}
	_, err = o.call(t, o.bob, "DELETE", doc, "")
	wantRefusal(t, "DELETE", err, 405, "bad_method")
}

func TestBrokenHTTPGetsAReasonToo(t *testing.T) {
	n := emptyNode(t, Config{})
	r := newRequest("GET", n.url, "")
	r.URL.Opaque = "/api/groups/%zz"
	_, err := send(t, r)
	wantRefusal(t, "a bad escape", err, 400, "bad_request")
	_, err = send(t, newRequest("GET", n.url+"/healthz?"+strings.Repeat("x", 2*maxHeaderSize), ""))
	wantRefusal(t, "a long URL", err, 431, "too_large")
}

func BenchmarkAPageOfALargeGroup(b *testing.B) {
	o := newOffice(b)
	check(b, o.Batch(b.Context(), func(batch *kith.Batch) error {
		for range 100_000 {
			must(batch.Add(o.secret, agent.Generate().ID(), kith.Puller))
		}
		return nil
	}))
	for b.Loop() {
		must(o.call(b, o.Signer(), "GET", "/api/groups/"+o.secret.String(), ""))
	}
}

func FuzzDecodeBatch(f *testing.F) {
	f.Add(`{"checks":[{"target":"` + anyone.String() + `","agent":"` + anyone.String() + `","right":"read","with":{"n":1}}]}`)
	f.Fuzz(func(t *testing.T, body string) {
		questions, err := decodeBatch(strings.NewReader(body))
		if refusal, ok := errors.AsType[*api.Error](err); err != nil && (!ok || refusal.Status/100 != 4) {
			t.Errorf("%#v is not a 4xx", err)
		}
		if slices.ContainsFunc(questions, func(q api.Question) bool { return q.Right == 0 || q.Target.IsZero() }) {
			t.Errorf("an incomplete question passed: %v", questions)
		}
	})
}
