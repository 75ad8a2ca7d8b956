package compat

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"go.etcd.io/bbolt"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/store/postgres"
)

var recordAs = flag.String("record", "", "first write a new fixture of this `name`")

const expectedFile = "expected.json"

// A fixture's expectations are kept with it, so that a later version can record
// another story and still be held to this one.
type expected struct {
	Formats formats `json:"formats"`
	// Files holds the SHA-256 of each of the other files.
	Files  map[string]string  `json:"files"`
	Stands map[kith.OpID]bool `json:"stands"`
	Steps  []step             `json:"steps"`
}

type formats struct{ Op, Home, File, Postgres int }

// A step is a command and its result. It names no wording, which may change.
type step struct {
	Command    string   `json:"command"`
	Passphrase string   `json:"passphrase,omitempty"`
	Status     int      `json:"status,omitempty"`
	Output     string   `json:"output,omitempty"`
	SHA256     string   `json:"sha256,omitempty"`
	Mentions   []string `json:"mentions,omitempty"`
	// Local marks a question about state that a bundle does not carry.
	Local bool `json:"local,omitempty"`
}

func TestFixtures(t *testing.T) {
	for _, name := range []string{"KITH_HOME", "KITH_STORE", "KITH_AS", "KITH_PASSPHRASE", "KITH_PASSPHRASE_FILE"} {
		t.Setenv(name, "")
	}
	if *recordAs != "" {
		record(t, filepath.Join("testdata", *recordAs))
	}
	current, covered := currentFormats(t), false
	for _, path := range must(filepath.Glob(filepath.Join("testdata", "*", expectedFile)))(t) {
		var want expected
		check(t, json.Unmarshal(must(os.ReadFile(path))(t), &want))
		covered = covered || want.Formats == current
		dir := must(filepath.Abs(filepath.Dir(path)))(t)
		t.Run(filepath.Base(dir), func(t *testing.T) { testFixture(t, dir, want) })
	}
	if !covered {
		t.Errorf("no fixture has today's formats, %+v; add one with -record NAME", current)
	}
}

func testFixture(t *testing.T, dir string, want expected) {
	got := digests(t, dir)
	for name, digest := range want.Files {
		if got[name] != digest {
			t.Fatalf("%s has changed; restore it, and mend the code instead", name)
		}
	}
	t.Run("home", func(t *testing.T) {
		enterCopy(t, dir)
		want.verify(t)
	})
	// Unlocking a key is slow on purpose, and does not depend on the store.
	if !testenv.Long() {
		want.Steps = slices.DeleteFunc(want.Steps, func(s step) bool { return s.Passphrase != "" })
	}
	t.Run("bundle", func(t *testing.T) {
		enterCopy(t, dir)
		check(t, os.Remove(filepath.Join("home", "kith.db")))
		run(t, "import all.kith")
		want := want
		want.Steps = slices.DeleteFunc(slices.Clone(want.Steps), func(s step) bool { return s.Local })
		want.verify(t)
	})
	t.Run("postgres", func(t *testing.T) {
		url := testenv.Postgres(t).NewDatabase()
		enterCopy(t, dir)
		check(t, os.Remove(filepath.Join("home", "kith.db")))
		conn := must(pgx.Connect(t.Context(), url))(t)
		_, err := conn.Exec(t.Context(), string(must(os.ReadFile("postgres.sql"))(t)))
		check(t, errors.Join(err, conn.Close(t.Context())))
		t.Setenv("KITH_STORE", url)
		want.verify(t)
	})
}

// enterCopy moves to a copy of a fixture, with the modes that git does not keep.
func enterCopy(t *testing.T, dir string) {
	t.Chdir(t.TempDir())
	check(t, os.CopyFS(".", os.DirFS(dir)))
	for _, name := range filesIn(t, ".") {
		check(t, os.Chmod(name, 0o600))
	}
	t.Setenv("KITH_HOME", "home")
}

func (want expected) verify(t *testing.T) {
	got := standing(t)
	for id, stood := range want.Stands {
		if stands, held := got[id]; !held || stands != stood {
			t.Errorf("op %s: held %t, stands %t; want it held and %t", id, held, stands, stood)
		}
	}
	url := os.Getenv("KITH_STORE")
	for _, s := range want.Steps {
		// Another home has a store of its own.
		if t.Setenv("KITH_STORE", url); strings.HasPrefix(s.Command, "--home ") {
			t.Setenv("KITH_STORE", "")
		}
		t.Setenv("KITH_PASSPHRASE", s.Passphrase)
		status, output, complaints := try(t, s.Command)
		lacks := slices.ContainsFunc(s.Mentions, func(text string) bool { return !strings.Contains(output, text) })
		if status != s.Status || lacks || cmp.Or(s.Output, output) != output || cmp.Or(s.SHA256, digest(output)) != digest(output) {
			t.Errorf("kith %s: status %d\n%.2000s%s\nwant %+v", s.Command, status, output, complaints, s)
		}
	}
}

// openReplica opens the store that commands would use, as an app does.
func openReplica(t *testing.T) *kith.Replica {
	var st store.Store
	if url := os.Getenv("KITH_STORE"); url != "" {
		st = must(postgres.Open(t.Context(), url))(t)
	} else {
		st = must(bolt.Open(filepath.Join(os.Getenv("KITH_HOME"), "kith.db")))(t)
	}
	return must(kith.Open(t.Context(), st, agent.Generate()))(t)
}

func standing(t *testing.T) map[kith.OpID]bool {
	stands := map[kith.OpID]bool{}
	r := openReplica(t)
	err := r.Inspect(t.Context(), func(view *graph.View) error {
		for i := range view.Len() {
			if erased := view.IDAt(i).IsZero(); !erased {
				stands[view.IDAt(i)] = view.StandsAt(i)
			}
		}
		return nil
	})
	check(t, errors.Join(err, r.Close()))
	return stands
}

func currentFormats(t *testing.T) formats {
	migrations := must(filepath.Glob("../../../store/postgres/migrations/*.sql"))(t)
	current := formats{Op: authop.Version, Home: home.Format, Postgres: len(migrations)}
	path := filepath.Join(t.TempDir(), "kith.db")
	// A file takes the newest format only once something has been erased from it.
	r := must(kith.Open(t.Context(), must(bolt.Open(path))(t), agent.Generate()))(t)
	doc := must(r.Create(t.Context(), kith.Document()))(t)
	must(r.Write(t.Context(), doc, []byte("erased")))(t)
	must(r.Delete(t.Context(), doc))(t)
	must(r.Prune(t.Context(), kith.Grace(0)))(t)
	check(t, r.Close())
	db := must(bbolt.Open(path, 0o600, nil))(t)
	err := db.View(func(tx *bbolt.Tx) error {
		current.File = int(binary.BigEndian.Uint32(tx.Bucket([]byte("kith")).Get([]byte("format"))))
		return nil
	})
	check(t, errors.Join(err, db.Close()))
	return current
}

func try(t *testing.T, command string) (status int, output, complaints string) {
	return tryArgs(t, strings.Fields(command))
}

func tryArgs(t *testing.T, args []string) (status int, output, complaints string) {
	var stdout, stderr strings.Builder
	status = cli.Run(t.Context(), args, strings.NewReader(""), &stdout, &stderr)
	return status, stdout.String(), stderr.String()
}

func run(t *testing.T, command string) string {
	t.Helper()
	status, output, complaints := try(t, command)
	if status != 0 {
		t.Fatalf("kith %s: status %d\n%s%s", command, status, output, complaints)
	}
	return strings.TrimSpace(output)
}

func filesIn(t *testing.T, dir string) (names []string) {
	check(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			names = append(names, name)
		}
		return err
	}))
	return names
}

func digests(t *testing.T, dir string) map[string]string {
	sums := map[string]string{}
	for _, name := range filesIn(t, dir) {
		sums[name] = digest(string(must(os.ReadFile(filepath.Join(dir, name)))(t)))
	}
	return sums
}

func digest(data string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(data))) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		check(t, err)
		return value
	}
}
