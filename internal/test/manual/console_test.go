package manual

import (
	"errors"
	"flag"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var prebuilt = flag.String("kith", "", "run the pages with the kith in this `folder`, and do not build one")

// A step is a command with the output that the page shows for it.
type step struct {
	line
	shown []string
}

func (p page) steps() (steps []step, err error) {
	for _, b := range p.blocks {
		if b.language != "console" {
			continue
		}
		for i, l := range joinContinued(b.lines) {
			if command, typed := strings.CutPrefix(l.text, "$ "); typed {
				steps = append(steps, step{line: line{l.number, command}})
			} else if i == 0 {
				return nil, fmt.Errorf("%s:%d: a console block must start with a command", p.path, b.start)
			} else if text := squeeze(l.text); text != "" {
				steps[len(steps)-1].shown = append(steps[len(steps)-1].shown, text)
			}
		}
	}
	return steps, nil
}

var opID = regexp.MustCompile(`\b[0-9a-f]{10,64}\b`)

// compare returns an error for the first shown line that was not printed in its turn.
func (s step) compare(printed string) error {
	rest := bareLines(printed)
	for _, shown := range s.shown {
		if shown == "…" {
			continue
		}
		pattern := strings.ReplaceAll(opID.ReplaceAllLiteralString(regexp.QuoteMeta(shown), opID.String()), "…", ".*")
		at := regexp.MustCompile("\n" + pattern + "\n").FindStringIndex(rest)
		if at == nil {
			return fmt.Errorf("it did not print %q", shown)
		}
		rest = rest[at[1]-1:]
	}
	return nil
}

func (s step) judge(printed string, status int) error {
	shows := len(s.shown) > 0
	showsError := shows && strings.HasPrefix(s.shown[0], "kith: ")
	if allowed := status == 0 || status == 1 && shows || status == 2 && showsError; !allowed {
		return fmt.Errorf("it exited with %d", status)
	}
	return s.compare(printed)
}

func buildKith(t *testing.T) (folder string) {
	t.Helper()
	if *prebuilt != "" {
		return *prebuilt
	}
	folder = t.TempDir()
	// Leaving out the debugging information halves the time that linking takes.
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", folder+string(filepath.Separator), "./cmd/kith")
	build.Dir = repository
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building kith: %v\n%s", err, out)
	}
	return folder
}

func TestConsoleBlocksRun(t *testing.T) {
	folder := buildKith(t)
	for _, p := range allPages(t) {
		steps, err := p.steps()
		if err != nil {
			t.Error(err)
		}
		if len(steps) == 0 {
			continue
		}
		t.Run(p.path, func(t *testing.T) {
			t.Parallel()
			sh := startShell(t, folder)
			for _, s := range steps {
				printed, err := sh.play(s)
				t.Logf("$ %s\n%s", s.text, printed)
				if err != nil {
					t.Fatalf("%s:%d: %v", p.path, s.number, err)
				}
			}
		})
	}
}

func TestWrongSessionsAreNoticed(t *testing.T) {
	for session, right := range map[string]bool{
		"$ echo 'a  b 0123456789'; echo c; echo d\na b abcdef0123\nd": true,
		"$ echo key:abc\n$ echo got key:…\ngot key:abc":               true,
		"$ echo no; false\nno":                                        true,
		"$ echo 'kith: bad'; (exit 2)\nkith: b…":                      true,
		"$ echo a; echo b\nb\na":                                      false,
		"$ echo not allowed\nallowed":                                 false,
		"$ false":                                                     false,
		"$ echo bad; (exit 2)\nbad":                                   false,
		"$ echo key:…":                                                false,
		"$ echo /dns/kith.example.org/tcp/4740":                       false,
		"$ echo http://localhost:8080/":                               false,
		"$ echo --mdns":                                               false,
	} {
		steps, err := parsePage("", "```console\n"+session+"\n```").steps()
		sh := startShell(t, t.TempDir())
		for _, s := range steps {
			_, failure := sh.play(s)
			err = errors.Join(err, failure)
		}
		if (err == nil) != right {
			t.Errorf("%q: %v", session, err)
		}
	}
}
