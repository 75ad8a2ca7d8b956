package directory

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileFilesAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		var laughs, groups strings.Builder
		laughs.WriteString("n0: &n0 [a]\n")
		for i := range 100 {
			fmt.Fprintf(&laughs, "n%d: &n%[1]d [*n%d, *n%[2]d, *n%[2]d]\n", i+1, i)
			fmt.Fprintf(&groups, "  g%d: *list\n", i)
		}
		long, tooMany := strings.Repeat("A", 256<<10), "YAML items, keys and comments"
		for _, c := range []struct {
			name, reason string
			budget       int
			text         string
		}{
			{"a large file", "larger than 8 MiB", 0, strings.Repeat("#", maxFileSize+1)},
			{"tiny items", tooMany, maxFileSize, "groups: [" + strings.Repeat("a,", maxYAMLMarks) + "]"},
			{"empty items", tooMany, maxFileSize, strings.Repeat("-\u2028", maxYAMLMarks+1)},
			{"empty documents", tooMany, maxFileSize, strings.Repeat("---\n", maxYAMLMarks+1)},
			{"deep nesting", "max depth", 2 * maxFileSize, "groups: " + strings.Repeat("[", 100_000)},
			{"deep indenting", "max depth", 2 * maxFileSize, strings.Repeat("- ", 100_000)},
			{"aliases of aliases", "one word", 0, laughs.String() + "groups: {a: *n100}"},
			{"aliases of a list", "members and includes", 4 * maxFileSize, "list: &list [" + strings.Repeat("a,", 2001) + "]\ngroups:\n" + groups.String()},
			{"aliases of a long entry", "aliases written out", 3 * maxFileSize, "list: &list [" + long + "]\ngroups:\n" + groups.String()},
			{"aliases of a long value", "aliases written out", maxFileSize, "list: &list {url: " + long + "}\ngroups:\n" + groups.String()},
			{"a long tag for every item", "%TAG", maxFileSize, "%TAG ! " + long + "\n---\ngroups: [" + strings.Repeat("!a b,", 1000) + "]"},
			{"a mistake below empty lines", "not valid YAML", 4 * maxFileSize, strings.Repeat("\n", 100_000) + "a: b: c"},
			{"a long name", "longer than 100 bytes", 0, `[group "` + long[:maxGroupName+1] + `"]`},
			{"a long ENS name", "not an ENS name", 0, "groups: {a: [" + long[:maxENSName-3] + ".eth]}"},
			{"too many ENS names", "ENS names", maxFileSize, "groups:\n  a: [" + strings.Repeat("a.eth,", 5*maxRemoteSources) + "]"},
		} {
			data := []byte(c.text)
			m.Refuses(c.name, c.reason, c.budget, func() error {
				_, err := Parse("f", data)
				return err
			})
		}
	})
}

// Looking for the line of a mistake reads the file again and again.
func TestAMistakeInALargeFileIsPlacedInARange(t *testing.T) {
	const lines = 1000
	text := "\ngroups:\n  a:\n" + strings.Repeat("  - x #"+strings.Repeat(",", 200)+"\n", lines) + "  ]\n"
	_, err := Parse("f", []byte(text))
	var low, high int
	if _, scanErr := fmt.Sscanf(fmt.Sprint(err), "f: line %d: not valid YAML, between here and line %d:", &low, &high); scanErr != nil || low < lines/2 || high != lines+4 {
		t.Error(err)
	}
}

func TestHostileRepliesAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		stream := func(encoding string, body io.Reader) http.HandlerFunc {
			return func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Content-Encoding", encoding)
				_, _ = io.Copy(w, body) // until the client hangs up
			}
		}
		var packed bytes.Buffer
		packer := gzip.NewWriter(&packed)
		if _, err := packer.Write(make([]byte, 1<<20)); errors.Join(err, packer.Close()) != nil {
			t.Fatal(err)
		}
		headers := func(w http.ResponseWriter, _ *http.Request) { w.Header()["A"] = make([]string, maxHeaderSize/4) }
		for _, c := range []struct {
			name, reason string
			list         bool
			budget       int
			reply        http.HandlerFunc
		}{
			{"an endless answer", "larger than 64 KiB", false, 3 * maxAnswerSize, stream("", testenv.Endless("", " "))},
			{"a nested answer", "its reply is not", false, 8 * maxAnswerSize, replyWith(200, `{"a":`+strings.Repeat("[", maxAnswerSize-5))},
			{"too many headers", "headers exceeded", false, 32 * maxHeaderSize, headers},
			{"endless redirects", "more than 3 times", false, 0, http.RedirectHandler("/again", http.StatusFound).ServeHTTP},
			{"an endless, compressed list", "larger than 8192 KiB", true, 3 * maxListSize, stream("gzip", testenv.Endless("", packed.String()))},
			{"empty members", "more than 100000", true, maxListSize, replyWith(200, "["+strings.Repeat(`"",`, 5*maxListed)+`""]`)},
		} {
			server := httptest.NewServer(c.reply)
			source := load(t, "groups:\n  a: {resolver: http, url: "+server.URL+"}").groups["a"].source.(Lister)
			m.Refuses(c.name, c.reason, c.budget, func() (err error) {
				if c.list {
					_, err = source.ListMembers(t.Context(), "")
				} else {
					_, err = source.IsMember(t.Context(), "", agent.Anyone().ID())
				}
				return err
			})
			server.Close()
		}
	})
}
