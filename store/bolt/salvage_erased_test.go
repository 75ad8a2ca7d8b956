package bolt

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt/internal/pages"
	"github.com/kith/kith/store/internal/erasetest"
	"github.com/kith/kith/store/internal/runs"
)

const prunedHead = 61

// prunedFile returns a file in which every keep-th record is left, and their numbers.
func prunedFile(t *testing.T, keep uint64, reclaim bool) (file []byte, kept []uint64) {
	path := filepath.Join(t.TempDir(), "store")
	s := mustOpen(t, path, false)
	erasetest.Prune(t, s, prunedHead-1, keep)
	if reclaim {
		must(t, s.Reclaim(t.Context()))
	}
	kept, _ = erasetest.Kept(t, s)
	return readStoreFile(t, path), kept
}

// salvagePruned checks that nothing erased or deleted comes back, and returns the records that do.
func salvagePruned(t *testing.T, file []byte, kept []uint64) (Salvaged, []uint64) {
	t.Helper()
	path := writeFile(t, file)
	var rescued []byte
	result, err := Salvage(t.Context(), path, path+".new", func(r store.Record) error {
		rescued = append(rescued, r.Data...)
		return nil
	})
	must(t, err)
	s := mustOpen(t, path+".new", false)
	if whole, _ := erasetest.Kept(t, s); uint64(len(whole)) != result.Records-result.Erased {
		t.Errorf("the new store has %d records, but the report is %+v", len(whole), result)
	}
	must(t, s.Close())
	rebuilt, err := os.ReadFile(path + ".new")
	must(t, err)
	found := erasetest.Search(append(rescued, rebuilt...))
	for _, seq := range found {
		if !slices.Contains(kept, seq) {
			t.Fatalf("%d is back: %+v", seq, result)
		}
	}
	return result, found
}

func TestSalvageBringsNothingErasedBack(t *testing.T) {
	// With one record kept, the log is small enough to share the page of the totals.
	for _, keep := range []uint64{2, 1000} {
		for _, reclaim := range []bool{false, true} {
			t.Run(fmt.Sprintf("keep=%d,reclaim=%v", keep, reclaim), func(t *testing.T) {
				t.Parallel()
				file, kept := prunedFile(t, keep, reclaim)
				sound := Salvaged{Records: prunedHead, Erased: prunedHead - uint64(len(kept)), Entries: 1}
				if result, _ := salvagePruned(t, file, kept); result != sound {
					t.Errorf("the sound file gives %+v", result)
				}
				if _, found := salvagePruned(t, slices.Concat(make([]byte, 2*pages.Size), file[2*pages.Size:]), kept); !slices.Equal(found, kept) {
					t.Errorf("without its headers, the file gives %v", found)
				}
				for start := 0; start < len(file); start += pages.Size {
					page := file[start:][:pages.Size]
					if bytes.Count(page, []byte{0}) == pages.Size {
						continue
					}
					result, found := salvagePruned(t, slices.Concat(file[:start], make([]byte, pages.Size), file[start+pages.Size:]), kept)
					if lost := len(kept) - len(found); lost > len(erasetest.Search(page)) || result.LostRecords > uint64(lost) {
						t.Errorf("without page %d, %d records are lost: %+v", start/pages.Size, lost, result)
					}
				}
			})
		}
	}
}

func TestDamagedRunIsNoticedAndSalvaged(t *testing.T) {
	run := slices.Concat(encodeRun(runs.Run{First: 12, Last: 20}))
	for _, reclaim := range []bool{false, true} {
		file, kept := prunedFile(t, 10, reclaim)
		for name, places := range map[string][]int{
			"one copy":    {bytes.Index(file, run)},
			"the other":   {bytes.LastIndex(file, run)},
			"both copies": {bytes.Index(file, run), bytes.LastIndex(file, run)},
		} {
			harmed := bytes.Clone(file)
			for _, place := range places {
				harmed[place+len(run)-1]++
			}
			s, err := Open(writeFile(t, harmed))
			if err == nil {
				err = errors.Join(s.Scan(t.Context(), 0, func(store.Record) error { return nil }), s.Close())
			}
			if !errors.Is(err, store.ErrDamaged) {
				t.Errorf("%s: got %v", name, err)
			}
			result, found := salvagePruned(t, harmed, kept)
			if !slices.Equal(found, kept) || result.LostRecords != uint64(9*(len(places)-1)) {
				t.Errorf("%s: found %v: %+v", name, found, result)
			}
		}
	}
}
