package directory

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/kith/kith/agent"
)

// The addresses are in a case that fails the checksum, as typed ones often are.
const (
	aaa = "evm:0xAAAaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa123"
	bbb = "evm:0xBBBbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb456"
	ccc = "evm:0xCCCcccccccccccccccccccccccccccccccccc789"
	ddd = "evm:0xDDDdddddddddddddddddddddddddddddddddd012"
)

var expand = strings.NewReplacer("$A", aaa, "$B", bbb, "$C", ccc, "$D", ddd).Replace

func id(text string) agent.ID {
	parsed, err := ParseMember(text)
	if err != nil {
		panic(err)
	}
	return parsed
}

func ids(texts ...string) []agent.ID {
	parsed := make([]agent.ID, len(texts))
	for i, text := range texts {
		parsed[i] = id(text)
	}
	return parsed
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// load parses a configuration that may fetch from this test's own servers.
func load(t testing.TB, text string, options ...Option) *Directory {
	t.Helper()
	options = append([]Option{AllowHosts("127.0.0.1"), WithTimeout(time.Minute)}, options...)
	return must(Parse("groups.conf", []byte(expand(text)), options...))(t)
}

// wantAnswer checks for a clean answer: one with no failure.
func wantAnswer(t *testing.T, d *Directory, group, who string, member bool) Answer {
	t.Helper()
	answer := must(d.Check(t.Context(), group, id(who)))(t)
	if answer.Member != member || len(answer.Failures) > 0 {
		t.Fatalf("%s in %s: got %+v, want a clean %v", who, group, answer, member)
	}
	return answer
}

func wantFailure(t *testing.T, d *Directory, group, who, reason string) {
	t.Helper()
	answer := must(d.Check(t.Context(), group, id(who)))(t)
	if answer.Member || len(answer.Failures) != 1 || !strings.Contains(answer.Failures[0].Error(), reason) {
		t.Fatalf("%s in %s: got %+v, want no, with the failure %q", who, group, answer, reason)
	}
}

func wantList(t *testing.T, d *Directory, group string, complete bool, want ...string) Listing {
	t.Helper()
	listing := must(d.List(t.Context(), group))(t)
	var got []agent.ID
	for _, member := range listing.Members {
		got = append(got, member.ID)
	}
	if !slices.Equal(got, ids(want...)) || listing.Complete != complete {
		t.Fatalf("%s: got %+v, want %v, complete: %v", group, listing, want, complete)
	}
	return listing
}

// An api is a company's membership service, which a test can make misbehave.
type api struct {
	*httptest.Server
	mu       sync.Mutex
	members  map[agent.ID]bool // all are listed; the true ones are confirmed
	unlisted []agent.ID        // confirmed but not listed
	onCheck  http.HandlerFunc
	onList   http.HandlerFunc
	requests []string
}

func newAPI(t testing.TB, members ...string) *api {
	a := &api{members: map[agent.ID]bool{}}
	for _, member := range members {
		a.members[id(member)] = true
	}
	a.Server = httptest.NewServer(a)
	t.Cleanup(a.Close)
	return a
}

func (a *api) config() string {
	return fmt.Sprintf("[group \"company\"]\n  resolver = http\n  url = %s/groups/company\n", a.URL)
}

func (a *api) change(edit func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	edit()
}

func (a *api) seen() (requests []string) {
	a.change(func() { requests = slices.Clone(a.requests) })
	return requests
}

func (a *api) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var override http.HandlerFunc
	var reply any
	a.change(func() {
		a.requests = append(a.requests, r.URL.RequestURI())
		if asked, err := ParseMember(path.Base(r.URL.Path)); err == nil {
			override, reply = a.onCheck, map[string]bool{"member": a.members[asked] || slices.Contains(a.unlisted, asked)}
		} else {
			override, reply = a.onList, append([]agent.ID{}, slices.SortedFunc(maps.Keys(a.members), agent.ID.Compare)...)
		}
	})
	if override != nil {
		override(w, r)
		return
	}
	_ = json.NewEncoder(w).Encode(reply)
}

func replyWith(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}
