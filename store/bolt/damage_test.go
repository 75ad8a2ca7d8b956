package bolt

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt/internal/pages"
)

// useDamaged checks that a file either is refused as damaged, or holds exactly
// what it held and can be written to. It reports whether it was refused.
func useDamaged(t *testing.T, path string, want sample) (refused bool) {
	t.Helper()
	s, err := Open(path)
	if err == nil {
		defer func() { must(t, s.Close()) }()
		var got sample
		if got, err = contents(t, s); err == nil {
			if !got.holdsSame(want) {
				t.Fatalf("damage went unnoticed: %d records and %d entries", got.records, len(got.entries))
			}
			must(t, add(t.Context(), s, 20))
			if got, err = contents(t, s); err != nil || got.records != want.records+20 {
				t.Fatalf("a write left %d records: %v", got.records, err)
			}
			return false
		}
	}
	if !errors.Is(err, store.ErrDamaged) || !strings.Contains(err.Error(), "kith salvage") || strings.Contains(err.Error(), "changed while in use") {
		t.Fatalf("got %v", err)
	}
	return true
}

func TestDamageIsNoticedAndSalvaged(t *testing.T) {
	want := newSample(t, 60)
	rounds := 60
	if testenv.Long() {
		rounds = 3000
	}
	pageAt := func(r *rand.Rand) int { return r.IntN(len(want.file)/pages.Size) * pages.Size }
	for name, c := range map[string]struct {
		harm    func(file []byte, r *rand.Rand) []byte
		maxLost uint64
	}{
		"AnyBit": {func(file []byte, r *rand.Rand) []byte {
			file[r.IntN(len(file))] ^= 1 << r.IntN(8)
			return file
		}, 1},
		"BitOfStructure": {func(file []byte, r *rand.Rand) []byte {
			file[pageAt(r)+r.IntN(16<<r.IntN(4))] ^= 1 << r.IntN(8)
			return file
		}, 1},
		"ZeroedPage": {func(file []byte, r *rand.Rand) []byte {
			clear(file[pageAt(r):][:pages.Size])
			return file
		}, 16},
		"MisplacedPage": {func(file []byte, r *rand.Rand) []byte {
			copy(file[pageAt(r):][:pages.Size], file[max(pageAt(r), 2*pages.Size):])
			return file
		}, 16},
		"Truncated": {func(file []byte, r *rand.Rand) []byte { return file[:r.IntN(len(file))] }, want.records},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			refusals := 0
			for seed := range rounds {
				t.Run(fmt.Sprint(seed), func(t *testing.T) {
					path := writeFile(t, c.harm(bytes.Clone(want.file), rand.New(rand.NewPCG(uint64(seed), 1))))
					if !useDamaged(t, path, want) {
						return
					}
					refusals++
					result, _ := salvage(t, path)
					if lost := want.records - result.Records - result.Stranded; lost > c.maxLost || name != "Truncated" && lost != result.LostRecords {
						t.Errorf("%d records are lost, and the report is %+v", lost, result)
					}
				})
			}
			if refusals < rounds/4 {
				t.Errorf("only %d of %d files were refused, so the test misses its mark", refusals, rounds)
			}
		})
	}
}

func TestBranchThatPointsToItself(t *testing.T) {
	want := newSample(t, 30)
	var root uint64
	edit(t, writeFile(t, want.file), false, func(tx *bbolt.Tx) error {
		root = uint64(tx.Bucket(logBucket).Root())
		return nil
	})
	// The first child's number follows the page's header and a key's offset and size.
	binary.NativeEndian.PutUint64(want.file[root*pages.Size+24:], root)
	path := writeFile(t, want.file)
	if !useDamaged(t, path, want) {
		t.Fatal("the cycle went unnoticed")
	}
	if _, got := salvage(t, path); !got.holdsSame(want) {
		t.Errorf("salvaged %d records and %d entries", got.records, len(got.entries))
	}
}

// edit opens a file with plain bbolt.
func edit(t *testing.T, path string, writable bool, work func(*bbolt.Tx) error) {
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{PageSize: pages.Size})
	must(t, err)
	run := db.View
	if writable {
		run = db.Update
	}
	must(t, errors.Join(run(work), db.Close()))
}

func TestOtherFilesAreLeftAlone(t *testing.T) {
	foreign := filepath.Join(t.TempDir(), "foreign")
	edit(t, foreign, true, func(tx *bbolt.Tx) error {
		_, err := tx.CreateBucket([]byte("theirs"))
		return err
	})
	for _, path := range []string{foreign, writeFile(t, nil), writeFile(t, []byte("a note\n")), writeFile(t, bytes.Repeat([]byte("text"), 9000))} {
		before, _ := os.ReadFile(path)
		refused := useDamaged(t, path, sample{})
		if after, _ := os.ReadFile(path); !refused || !bytes.Equal(before, after) {
			t.Errorf("a file of %d bytes: refused %v, changed %v", len(before), refused, !bytes.Equal(before, after))
		}
	}
	if _, err := Open(t.TempDir()); err == nil || !strings.Contains(err.Error(), "not a regular file") {
		t.Errorf("a folder gives %v", err)
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	path := writeFile(t, newSample(t, 3).file)
	edit(t, path, true, func(tx *bbolt.Tx) error {
		return tx.Bucket(metaBucket).Put(formatKey, metaKind.seal(formatKey, []byte{0, 0, 0, formatVersion + 1}))
	})
	_, openErr := Open(path)
	_, salvageErr := Salvage(t.Context(), path, path+".new", nil)
	if !errors.Is(openErr, store.ErrNewerFormat) || !errors.Is(salvageErr, store.ErrNewerFormat) {
		t.Errorf("Open gives %v, and Salvage %v", openErr, salvageErr)
	}
}

func TestTruncatedWhileOpen(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not truncate a mapped file")
	}
	want := newSample(t, 30)
	for _, shared := range []bool{false, true} {
		for _, size := range []int64{0, 100, 3 * pages.Size} {
			path := writeFile(t, want.file)
			s := mustOpen(t, path, shared)
			must(t, os.Truncate(path, size))
			_, readErr := contents(t, s)
			for _, err := range []error{readErr, add(t.Context(), s, 1)} {
				if !errors.Is(err, store.ErrDamaged) {
					t.Errorf("shared %v, cut to %d: got %v", shared, size, err)
				}
			}
			// The lock is free again, though bbolt could not be closed.
			must(t, s.Close())
			must(t, os.WriteFile(path, want.file, 0o600))
			if useDamaged(t, path, want) {
				t.Error("the restored file is refused")
			}
		}
	}
}

func TestDamagedNonceFileFailsClosed(t *testing.T) {
	path := writeFile(t, newSample(t, 1).file)
	must(t, os.WriteFile(path+".nonces", []byte("junk"), 0o600))
	s := mustOpen(t, path, true)
	if fresh, err := s.ClaimNonce(t.Context(), nil, time.Now()); fresh || !errors.Is(err, store.ErrDamaged) {
		t.Errorf("got %v, %v", fresh, err)
	}
	must(t, add(t.Context(), s, 1))
}

// Check demands more than bbolt documents, so make sure that bbolt's own work passes.
func TestSoundFilesPassTheCheck(t *testing.T) {
	path := filepath.Join(t.TempDir(), "store")
	s, r := mustOpen(t, path, false), rand.New(rand.NewPCG(1, 1))
	s.log.db.NoSync = true
	for round := range 300 {
		entries := make([]store.Entry, r.IntN(300))
		for i := range entries {
			key := r.IntN(1500)
			entries[i] = store.Entry{Space: "s", Key: fmt.Appendf(nil, "%04d%*s", key, key%300, "")}
			if r.IntN(50) > round%100 { // The entries swell and dwindle in waves.
				entries[i].Value = make([]byte, r.IntN(1<<r.IntN(14)))
			}
		}
		must(t, add(t.Context(), s, r.IntN(5), entries...))
		if round%30 == 29 {
			must(t, s.Reclaim(t.Context()))
			s.log.db.NoSync = true
		}
		info, err := s.log.handle.Stat()
		must(t, err)
		must(t, errors.Join(pages.Check(s.log.handle, info.Size()), s.log.view(t.Context(), checkContents)))
	}
}

// FuzzOpen overwrites part of a store, which gets further than a file of noise.
func FuzzOpen(f *testing.F) {
	testenv.MinimizeBriefly(f)
	testenv.TempDirsInMemory(f)
	want := newSample(f, 14)
	for page := range len(want.file) / pages.Size {
		f.Add(uint8(page), uint16(8+page), []byte{1, 0xff, 0xff})
	}
	f.Fuzz(func(t *testing.T, page uint8, offset uint16, patch []byte) {
		file := bytes.Clone(want.file)
		copy(file[(int(page)*pages.Size+int(offset)%pages.Size)%len(file):], patch)
		if path := writeFile(t, file); useDamaged(t, path, want) {
			salvage(t, path)
		}
	})
}

// salvage returns the report and what the new store holds, having checked
// that they agree and that no record is wrong.
func salvage(t *testing.T, path string) (Salvaged, sample) {
	t.Helper()
	var last, stranded uint64
	result, err := Salvage(context.Background(), path, path+".new", func(r store.Record) error {
		if seq := uint64(r.StoredAt); seq <= last || !isSample(r, seq) {
			t.Errorf("stranded record %d is out of order or not as written", seq)
		}
		last = uint64(r.StoredAt)
		stranded++
		return nil
	})
	must(t, err)
	got, err := contents(t, mustOpen(t, path+".new", false))
	must(t, err)
	if got.records != result.Records || stranded != result.Stranded || uint64(len(got.entries)) != result.Entries {
		t.Errorf("found %d records, %d stranded and %d entries, but the report is %+v", got.records, stranded, len(got.entries), result)
	}
	return result, got
}
