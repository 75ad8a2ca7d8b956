package bolt

import (
	"bytes"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt/internal/pages"
	"github.com/kith/kith/store/internal/erasetest"
)

// readStoreFile also checks that no other file with content lies beside it.
func readStoreFile(t testing.TB, path string) []byte {
	t.Helper()
	must(t, filepath.Walk(filepath.Dir(path), func(other string, info fs.FileInfo, err error) error {
		if err == nil && other != path && !info.IsDir() && (info.Size() > 0 || filepath.Dir(other) != path+".locks") {
			t.Errorf("found %s", other)
		}
		return err
	}))
	file, err := os.ReadFile(path)
	must(t, err)
	return file
}

// wantSound has bbolt check the file as well, since Reclaim writes some of its pages.
func wantSound(t testing.TB, s *Store) {
	t.Helper()
	must(t, s.log.use(t.Context(), true, func() error {
		info, err := s.log.handle.Stat()
		if err != nil {
			return err
		}
		return s.log.db.View(func(tx *bbolt.Tx) error {
			for problem := range tx.Check() {
				err = errors.Join(err, problem)
			}
			return errors.Join(err, pages.Check(s.log.handle, info.Size()), checkContents(tx))
		})
	}))
}

func TestReclaimLeavesASmallCleanFile(t *testing.T) {
	count := 14_000
	if testenv.Long() {
		count = 140_000
	}
	for _, shared := range []bool{false, true} {
		path := filepath.Join(t.TempDir(), "store")
		s := mustOpen(t, path, shared)
		erasetest.Prune(t, s, count, uint64(count/1400))
		kept, live := erasetest.Kept(t, s)
		before := readStoreFile(t, path)
		if found := len(erasetest.Search(before)); found < count/2 {
			t.Fatalf("the search finds only %d records before Reclaim", found)
		}

		must(t, s.Reclaim(t.Context()))
		after := readStoreFile(t, path)
		erasetest.WantOnly(t, after, kept)
		wantSound(t, s)
		t.Logf("%d bytes became %d, for %d of live data", len(before), len(after), live)
		if len(after) > live+600<<10 {
			t.Error("the file is too large")
		}
		if again, _ := erasetest.Kept(t, s); !slices.Equal(again, kept) {
			t.Error("Reclaim changed the log")
		}

		must(t, s.Reclaim(t.Context()))
		if again := readStoreFile(t, path); len(again) != len(after) || !bytes.Equal(again[:2*pages.Size], after[:2*pages.Size]) {
			t.Error("Reclaim commits when there is nothing to do")
		}
	}
}

func TestReclaimAtRandom(t *testing.T) {
	rounds := 25
	if testenv.Long() {
		rounds = 200
	}
	path := filepath.Join(t.TempDir(), "store")
	s, r := mustOpen(t, path, false), rand.New(rand.NewPCG(1, 1))
	for range rounds {
		// Large entries need free pages in a row.
		large := store.Entry{Space: "s", Key: []byte{byte(r.IntN(8))}, Value: make([]byte, r.IntN(1<<r.IntN(21)))}
		erasetest.MustCommit(t, s, nil, r.IntN(800), large)
		stretch, share := uint64(1)<<r.IntN(9), r.IntN(5)
		doomed := false
		erasetest.MustCommit(t, s, func(seq uint64) bool {
			if seq%stretch == 0 {
				doomed = r.IntN(4) < share
			}
			return doomed
		}, r.IntN(2))
		wantSound(t, s)
		kept, _ := erasetest.Kept(t, s)
		must(t, s.Reclaim(t.Context()))
		wantSound(t, s)
		erasetest.WantOnly(t, readStoreFile(t, path), kept)
	}
}

// A list of 65,535 free pages or more has another layout.
func TestShrinkWithALongListOfFreePages(t *testing.T) {
	if !testenv.Long() {
		t.Skip("it writes 300 MB; set KITH_LONG=1")
	}
	s := mustOpen(t, filepath.Join(t.TempDir(), "store"), false)
	put := func(space string, value []byte) {
		entries := make([]store.Entry, 10)
		for i := range entries {
			entries[i] = store.Entry{Space: space, Key: []byte{byte(i)}, Value: value}
		}
		erasetest.MustCommit(t, s, nil, 0, entries...)
	}
	put("a", make([]byte, 28<<20))
	erasetest.MustCommit(t, s, nil, 2000)
	put("b", make([]byte, 1<<20))
	put("b", nil)
	put("a", nil)
	put("c", nil) // This and the next move the list and the root down from the end.
	put("c", nil)
	var before, after int
	must(t, s.log.useUnmapped(t.Context(), func(handle *os.File) error {
		space, err := pages.ReadSpace(handle)
		must(t, err)
		must(t, space.Shrink())
		shrunk, err := pages.ReadSpace(handle)
		must(t, err)
		before, after = space.Surplus(), shrunk.Surplus()
		return nil
	}))
	if wantSound(t, s); after >= before || after < 1<<16 {
		t.Errorf("%d free pages became %d", before, after)
	}
}

func TestReclaimClearsWhatNoRecordLeft(t *testing.T) {
	path := filepath.Join(t.TempDir(), "store")
	s := mustOpen(t, path, false)
	erasetest.MustCommit(t, s, nil, 1, store.Entry{Value: erasetest.Marked(2, 9000)})
	erasetest.MustCommit(t, s, nil, 0, store.Entry{})
	must(t, s.Close())
	// A commit that is killed leaves its pages beyond the last that is in use.
	must(t, os.WriteFile(path, append(readStoreFile(t, path), erasetest.Marked(3, 5000)...), 0o600))

	must(t, mustOpen(t, path, false).Reclaim(t.Context()))
	erasetest.WantOnly(t, readStoreFile(t, path), []uint64{1})
}

func TestReclaimStillKeepsOthersOut(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "store")
	s := mustOpen(t, path, false)
	erasetest.Prune(t, s, 100, 10)
	must(t, s.Reclaim(t.Context()))
	if _, err := Open(path); err == nil || !strings.Contains(err.Error(), "in use by another process") {
		t.Errorf("a second Open gives %v", err)
	}
}

func TestReleasedFileChangesFormatAtTheFirstErasure(t *testing.T) {
	released, err := os.ReadFile("../../internal/test/compat/testdata/v1/home/kith.db")
	must(t, err)
	s := mustOpen(t, writeFile(t, released), true)
	wantFormat := func(want uint32) {
		t.Helper()
		must(t, s.log.view(t.Context(), func(tx *bbolt.Tx) error {
			if got := bigEndian.Uint32(tx.Bucket(metaBucket).Get(formatKey)); got != want {
				t.Errorf("the format is %d, want %d", got, want)
			}
			return nil
		}))
	}
	before, err := s.Get(t.Context(), []uint64{1, 2, 3})
	must(t, err)
	erasetest.MustCommit(t, s, nil, 1)
	must(t, s.Reclaim(t.Context()))
	wantFormat(1)

	erasetest.MustCommit(t, s, func(seq uint64) bool { return seq == 2 }, 0)
	wantFormat(2)
	must(t, s.Reclaim(t.Context()))
	wantSound(t, s)
	after, err := s.Get(t.Context(), []uint64{1, 2, 3})
	must(t, err)
	if !bytes.Equal(after[0].Data, before[0].Data) || after[1].Data != nil || !bytes.Equal(after[2].Data, before[2].Data) {
		t.Error("other records than the second have changed")
	}
	if bytes.Contains(readStoreFile(t, s.log.path), before[1].Data) {
		t.Error("the second record is still in the file")
	}
}

func TestKillWhilePruning(t *testing.T) {
	killWhilePruning(t, func(path string) (store.Eraser, error) { return Open(path) })
}

func TestKillWhilePruningShared(t *testing.T) {
	killWhilePruning(t, func(path string) (store.Eraser, error) { return OpenShared(path) })
}

func killWhilePruning(t *testing.T, open func(string) (store.Eraser, error)) {
	t.Parallel()
	rounds := 4
	if testenv.Long() {
		rounds = 60
	}
	erasetest.Kill(t, rounds, erasetest.Subject{
		Create: func() string { return filepath.Join(t.TempDir(), "store") },
		Open:   open,
		Files:  func(path string) []byte { return readStoreFile(t, path) },
	})
}

// A snapshot is large, comes last, and needs free pages in a row.
func TestReclaimMovesALargeLastRecord(t *testing.T) {
	path := filepath.Join(t.TempDir(), "store")
	s := mustOpen(t, path, true)
	erasetest.MustCommit(t, s, nil, 10_000)
	tx, err := s.Begin(t.Context())
	must(t, err)
	must(t, tx.Commit(t.Context(), []store.Record{{Data: erasetest.Marked(10_001, 300<<10)}}, nil))
	erasetest.MustCommit(t, s, func(seq uint64) bool { return seq > 1 && seq <= 10_000 }, 1)
	must(t, s.Reclaim(t.Context()))
	file := readStoreFile(t, path)
	erasetest.WantOnly(t, file, []uint64{1, 10_001, 10_002})
	if t.Logf("%d bytes are left", len(file)); len(file) > 800<<10 {
		t.Error("the file is too large")
	}
}
