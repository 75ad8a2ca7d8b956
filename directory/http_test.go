package directory

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith/agent"
)

func TestHTTPSource(t *testing.T) {
	key := agent.Generate().ID().String()
	company := newAPI(t, aaa, bbb, key)
	d := load(t, company.config())
	if answer := wantAnswer(t, d, "company", aaa, true); answer.Source != HTTP {
		t.Errorf("got %+v", answer)
	}
	wantAnswer(t, d, "company", key, true)
	wantList(t, d, "company", true, key, aaa, bbb)
	want := []string{"/groups/company/members/" + id(aaa).String()[4:], "/groups/company/members/" + key, "/groups/company/members"}
	if !slices.Equal(company.seen(), want) {
		t.Errorf("asked %v, want %v", company.seen(), want)
	}
	wantAnswer(t, d, "company", ccc, false)
}

func TestURLKeepsItsQueryOutOfErrors(t *testing.T) {
	company := newAPI(t, aaa)
	d := load(t, "[group \"company\"]\nresolver = http\ncache-ttl = 0\nurl = "+company.URL+"/v1/?token=s3cret")
	wantList(t, d, "company", true, aaa)
	if got := company.seen()[0]; got != "/v1/members?token=s3cret" {
		t.Errorf("asked %s", got)
	}
	company.Close()
	if _, err := d.IsMember(t.Context(), "company", id(aaa)); err == nil || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("got %v", err)
	}
}

func TestUnionAtEveryLevel(t *testing.T) {
	outer, inner := newAPI(t, bbb), newAPI(t, ddd)
	d := load(t, fmt.Sprintf(`
groups:
  all: {members: [$A], includes: [inner], resolver: http, url: %q}
  inner: {members: [$C], resolver: http, url: %q}`, outer.URL, inner.URL))
	wantAnswer(t, d, "all", aaa, true)
	wantAnswer(t, d, "all", ccc, true)
	if asked := append(outer.seen(), inner.seen()...); len(asked) > 0 {
		t.Errorf("members in the file caused %v", asked)
	}
	wantAnswer(t, d, "all", bbb, true)
	wantAnswer(t, d, "all", ddd, true)
	wantAnswer(t, d, "inner", bbb, false)
	wantList(t, d, "all", true, aaa, ccc, bbb, ddd)
}

var lies = []string{
	``, `true`, `null`, `{}`, `[{"member":true}]`, `{"member":"true"}`, `{"member":1}`, `{"member":null}`, `{"member":[true]}`,
	`{"Member":true}`, `{"member":false,"member":true}`, `{"member":true,"member":true}`, `{"data":{"member":true}}`,
	`{"member":true`, `{"member":true}{"member":false}`, `{"member":true}}`, `<html>member: true</html>`,
}

func TestOnlyACleanTrueIsMembership(t *testing.T) {
	company := newAPI(t, aaa)
	d := load(t, company.config())
	for _, body := range lies {
		company.change(func() { company.onCheck = replyWith(http.StatusOK, body) })
		wantFailure(t, d, "company", aaa, "its reply is not")
	}
	for _, status := range []int{201, 206, 401, 404, 429, 500} {
		company.change(func() { company.onCheck = replyWith(status, `{"member":true}`) })
		wantFailure(t, d, "company", aaa, fmt.Sprint("answered ", status))
	}
	// None of those failures was cached.
	company.change(func() {
		company.onCheck = replyWith(http.StatusOK, ` { "since": {"member": 2020}, "member" : true }`+"\n")
	})
	wantAnswer(t, d, "company", aaa, true)
}

func TestEndlessReplies(t *testing.T) {
	company := newAPI(t)
	endless := func(w http.ResponseWriter, _ *http.Request) {
		_, err := fmt.Fprint(w, `{"member":true}`)
		for padding := strings.Repeat(" ", 1<<16); err == nil; {
			_, err = fmt.Fprint(w, padding)
		}
	}
	company.onCheck, company.onList = endless, endless
	d := load(t, company.config())
	wantFailure(t, d, "company", aaa, "larger than 64 KiB")
	if _, err := d.ListMembers(t.Context(), "company"); err == nil || !strings.Contains(err.Error(), "larger than 8192 KiB") {
		t.Errorf("got %v", err)
	}
}

func hang(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }

func TestSlowOrDownFailsClosed(t *testing.T) {
	company := newAPI(t, aaa)
	text := company.config() + "[group \"all\"]\ninclude = company\nmember = $B"
	d := load(t, text, WithTimeout(50*time.Millisecond))
	stall := func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, `{"member":true}`)
		w.(http.Flusher).Flush()
		hang(w, r)
	}
	for _, slow := range []http.HandlerFunc{hang, stall} {
		company.change(func() { company.onCheck = slow })
		wantFailure(t, d, "all", aaa, `the http source of "company" failed: no answer within 50ms`)
	}
	company.Close()
	d = load(t, text)
	wantFailure(t, d, "all", aaa, "dial tcp")
	wantAnswer(t, d, "all", bbb, true)
	if listing := wantList(t, d, "all", false, bbb); len(listing.Failures) != 1 {
		t.Errorf("got %+v", listing)
	}
}

func TestSlowBranchDoesNotHoldUpAYes(t *testing.T) {
	slow, quick := newAPI(t), newAPI(t, aaa)
	over := make(chan struct{})
	defer close(over)
	slow.onCheck = func(http.ResponseWriter, *http.Request) { <-over }
	d := load(t, slow.config()+"include = quick\n[group \"quick\"]\nresolver = http\nurl = "+quick.URL)
	wantAnswer(t, d, "company", aaa, true)

	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := d.Check(ctx, "company", id(bbb)); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("the caller's deadline gave %v", err)
	}
}

func TestLists(t *testing.T) {
	company := newAPI(t)
	d := load(t, company.config()+"cache-ttl = 0\nmember = $D")
	for _, c := range []struct {
		status   int
		body     string
		failures int
		want     []string
	}{
		{404, "", 0, []string{ddd}},
		{500, `["$A"]`, 1, []string{ddd}},
		{200, `null`, 1, []string{ddd}},
		{200, `{"members":["$A"]}`, 1, []string{ddd}},
		{200, `["$A", "alice.eth", "` + bbb[4:] + `", "$A"]`, 1, []string{ddd, aaa, bbb}},
	} {
		company.change(func() { company.onList = replyWith(c.status, expand(c.body)) })
		if listing := wantList(t, d, "company", false, c.want...); len(listing.Failures) != c.failures {
			t.Errorf("%s: got %+v", c.body, listing)
		}
	}
	wantAnswer(t, d, "company", aaa, false) // being listed decides nothing
}

func TestRedirects(t *testing.T) {
	company, other := newAPI(t), newAPI(t, aaa)
	d := load(t, company.config()+"cache-ttl = 0")
	redirect := func(to string) {
		company.change(func() {
			company.onList = replyWith(http.StatusOK, `{"member":true}`)
			company.onCheck = http.RedirectHandler(to, http.StatusFound).ServeHTTP
		})
	}
	redirect("/moved")
	wantAnswer(t, d, "company", aaa, true)
	redirect("/again/" + aaa)
	wantFailure(t, d, "company", aaa, "more than 3 times")
	redirect(other.URL + "/members/" + aaa)
	wantFailure(t, d, "company", aaa, "redirects to another host")
	if len(other.seen()) > 0 {
		t.Errorf("the other server was asked %v", other.seen())
	}
}

func TestOnlyAllowedHostsAreAsked(t *testing.T) {
	company, other := newAPI(t, aaa), newAPI(t)
	text := []byte(expand(company.config() + "[group \"holders\"]\nresolver = onchain\nchain = 1\ncontract = $D\nindexer = " + company.URL))
	for _, options := range [][]Option{nil, {AllowHosts(other.Listener.Addr().String())}} {
		d := must(Parse("f", text, options...))(t)
		wantFailure(t, d, "company", aaa, "is not allowed")
		wantList(t, d, "holders", false)
		if !strings.Contains(d.Warnings()[0], "line 3: the host") || len(company.seen()) > 0 {
			t.Errorf("warned %q and asked %v", d.Warnings(), company.seen())
		}
	}
	wantAnswer(t, must(Parse("f", text, AllowHosts(company.Listener.Addr().String())))(t), "company", aaa, true)
}

// These URLs are only compared, never fetched.
func TestHostRules(t *testing.T) {
	for _, c := range []struct {
		pattern, url string
		want         bool
	}{
		{"api.example", "https://API.example:8443/x", true},
		{"api.example", "https://api.example.other.example", false},
		{"api.example", "https://api.example@other.example", false},
		{"api.example:443", "https://api.example", true},
		{"api.example:443", "http://api.example", false},
		{"*.corp.example", "https://a.b.corp.example", true},
		{"*.corp.example", "https://corp.example", false},
		{"*.corp.example", "https://notcorp.example", false},
		{"[::1]:80", "http://[::1]/", true},
		{"*", "https://other.example", true},
	} {
		if got := (hostList{must(parseHostPattern(c.pattern))(t)}).allows(must(url.Parse(c.url))(t)); got != c.want {
			t.Errorf("%s allows %s: %v", c.pattern, c.url, got)
		}
	}
	for _, pattern := range []string{"", "*.", "*corp.example", "https://api.example", "api.example/x", "me@api.example"} {
		if _, err := parseHostPattern(pattern); err == nil {
			t.Errorf("%q was taken as a host", pattern)
		}
	}
	for move, want := range map[[2]string]bool{
		{"http://a.example", "https://a.example"}:       true,
		{"https://a.example", "http://a.example"}:       false,
		{"https://a.example", "https://b.a.example"}:    false,
		{"https://a.example", "https://a.example:8443"}: false,
	} {
		if got := sameService(must(url.Parse(move[0]))(t), must(url.Parse(move[1]))(t)); got != want {
			t.Errorf("redirect %v: %v", move, got)
		}
	}
}

func FuzzReplies(f *testing.F) {
	for _, body := range append(lies, `{"member":true}`, expand(`["$A"]`)) {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if member, err := decodeAnswer(body); member {
			var fields map[string]json.RawMessage
			if err != nil || json.Unmarshal(body, &fields) != nil || string(fields["member"]) != "true" {
				t.Fatalf("%q counted as membership", body)
			}
		}
		if listed, _ := decodeList(body); slices.ContainsFunc(listed, agent.ID.IsZero) {
			t.Fatalf("%q lists nobody", body)
		}
	})
}
