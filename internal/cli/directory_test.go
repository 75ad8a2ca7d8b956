package cli

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"

	"github.com/rogpeppe/go-internal/testscript"
)

func init() {
	scriptCommands["members-api"] = scriptMembersAPI
	scriptCommands["expand-to"] = scriptExpandTo
	scriptCommands["git-user"] = scriptGitUser
}

// members-api FILE: serves the ids in FILE at $API. It fails while there is no such file.
func scriptMembersAPI(ts *testscript.TestScript, _ bool, args []string) {
	path := ts.MkAbs(args[0])
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		text, err := os.ReadFile(path)
		if err != nil {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		members := append([]string{}, strings.Fields(strings.ToLower(string(text)))...)
		var reply any = members
		if asked, isCheck := strings.CutPrefix(r.URL.Path, "/members/"); isCheck {
			reply = map[string]bool{"member": slices.Contains(members, "evm:"+strings.ToLower(asked))}
		}
		_ = json.NewEncoder(w).Encode(reply)
	}))
	ts.Defer(server.Close)
	ts.Setenv("API", server.URL)
}

// expand-to FROM TO: copies a file, filling in its $VARIABLES.
func scriptExpandTo(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), []byte(os.Expand(ts.ReadFile(args[0]), ts.Getenv)), 0o600))
}

// git-user: gives git an author, and no configuration from outside the script.
func scriptGitUser(ts *testscript.TestScript, _ bool, _ []string) {
	ts.Check(os.WriteFile(ts.MkAbs("gitconfig"), []byte("[user]\nname = Ada\nemail = ada@example.com\n[init]\ndefaultBranch = main\n"), 0o600))
	ts.Setenv("GIT_CONFIG_GLOBAL", ts.MkAbs("gitconfig"))
	ts.Setenv("GIT_CONFIG_NOSYSTEM", "1")
	ts.Setenv("GIT_CEILING_DIRECTORIES", ts.MkAbs(".."))
}
