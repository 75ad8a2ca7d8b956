package server

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/directory"
)

func TestRepoRoutes(t *testing.T) {
	const (
		founder  = "evm:0xd8dA6BF26964aF9D7eEd9e03E53415D37aA96045"
		employee = "0x2222222222222222222222222222222222222222"
	)
	var fetches atomic.Int32
	company := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if fetches.Add(1); r.URL.Path != "/members/"+employee {
			w.WriteHeader(http.StatusBadGateway)
		}
		fmt.Fprint(w, `{"member": true}`)
	}))
	defer company.Close()
	path := filepath.Join(t.TempDir(), "config.yml")
	check(t, os.WriteFile(path, fmt.Appendf(nil, "groups:\n  founders: [%s]\n  all: {includes: [founders], resolver: http, url: %q}", founder, company.URL), 0o600))

	o := newOffice(t)
	puller := agent.Generate()
	must(o.Add(t.Context(), o.team, puller.ID(), kith.Puller))
	o.server.HandleRepos(
		Repo{Owner: "acme", Name: "site", File: directory.Follow(path, directory.AllowHosts("127.0.0.1")), Readers: o.team},
		Repo{Owner: "acme", Name: "closed", File: directory.Follow(path)})
	get := func(caller agent.Signer, route string) (string, error) {
		body, err := o.call(t, caller, http.MethodGet, "/api/repos/acme/"+route, "")
		return strings.TrimSpace(body), err
	}
	want := func(caller agent.Signer, route, want string) {
		t.Helper()
		if got, err := get(caller, route); got != want {
			t.Errorf("%s: got %s, %v, want %s", route, got, err, want)
		}
	}

	drafter := agent.Generate()
	must(o.Add(t.Context(), o.team, drafter.ID(), kith.Writer, kith.Where(must(capability.ParseCaveat("path under /drafts")))))
	if _, err := get(drafter, "site/groups"); err != nil {
		t.Errorf("a reader whose writing is limited to a path: %v", err)
	}

	_, absent := get(o.bob, "absent/groups")
	wantRefusal(t, "an absent repository", absent, http.StatusNotFound, "not_found")
	for _, route := range []string{"groups", "groups/all", "groups/all/check/" + employee} {
		for repo, caller := range map[string]agent.Signer{"site/": puller, "closed/": o.bob} {
			if _, err := get(caller, repo+route); err == nil || err.Error() != absent.Error() {
				t.Errorf("%s%s is not hidden: %v", repo, route, err)
			}
		}
		_, err := send(t, newRequest(http.MethodGet, o.url+"/api/repos/acme/site/"+route, ""))
		wantRefusal(t, route, err, http.StatusUnauthorized, "missing_headers")
	}
	const failed = `"failures":[{"group":"all","source":"http"}]}`
	want(o.Signer(), "closed/groups/all/check/"+employee, `{"member":false,`+failed) // no host is allowed
	if fetches.Load() != 0 {
		t.Errorf("%d fetches so far", fetches.Load())
	}

	const all = `{"name":"all","includes":["founders"],"resolver":"http","cache_ttl":300`
	want(o.bob, "site/groups", `{"groups":[{"name":"founders","includes":[],"cache_ttl":300},`+all+`}]}`)
	want(o.bob, "site/groups/all", all+`,"members":["`+founder+`"],"complete":false,`+failed)
	want(o.bob, "site/groups/all/check/"+strings.ToUpper(founder), `{"member":true}`)
	want(o.bob, "site/groups/founders/check/"+employee, `{"member":false}`)
	for range 2 {
		want(o.bob, "site/groups/all/check/"+employee, `{"member":true}`)
	}
	if fetches.Load() != 2 {
		t.Errorf("%d fetches, want one for the list and one for the check", fetches.Load())
	}
	_, err := get(o.bob, "site/groups/none")
	wantRefusal(t, "an unknown group", err, http.StatusNotFound, "not_found")
	_, err = get(o.bob, "site/groups/all/check/0xAAA")
	wantRefusal(t, "a short address", err, http.StatusBadRequest, "bad_request")

	check(t, os.WriteFile(path, []byte("groups: {all: [all]}"), 0o600))
	_, err = get(o.bob, "site/groups/all/check/"+founder)
	wantRefusal(t, "a broken file", err, http.StatusServiceUnavailable, "not_ready")
	check(t, os.WriteFile(path, []byte("groups: {all: []}"), 0o600))
	want(o.bob, "site/groups/all/check/"+founder, `{"member":false}`)
}
