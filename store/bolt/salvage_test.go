package bolt

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt/internal/pages"
)

func TestSalvageOfASoundStoreCopiesIt(t *testing.T) {
	for _, commits := range []int{0, 2, 60} {
		want := newSample(t, commits)
		result, got := salvage(t, writeFile(t, want.file))
		if !got.holdsSame(want) || result != (Salvaged{Records: want.records, Entries: uint64(len(want.entries))}) {
			t.Errorf("after %d commits: %+v", commits, result)
		}
	}
}

func TestSalvageStopsTheLogAtALostRecord(t *testing.T) {
	want := newSample(t, 60)
	harmed := bytes.ReplaceAll(want.file, []byte("<record 70>"), []byte("<record ??>"))
	path := writeFile(t, harmed)
	result, got := salvage(t, path)
	if result != (Salvaged{Records: 69, Stranded: want.records - 70, LostRecords: 1, Entries: uint64(len(want.entries))}) {
		t.Errorf("got %+v", result)
	}
	if got.records = want.records; !got.holdsSame(want) {
		t.Error("the entries differ")
	}
	if after, _ := os.ReadFile(path); !bytes.Equal(after, harmed) {
		t.Error("the damaged file was changed")
	}
}

func TestSalvageNeedsNoHeader(t *testing.T) {
	want := newSample(t, 60)
	clear(want.file[:2*pages.Size])
	result, got := salvage(t, writeFile(t, want.file))
	if result.Records != want.records || result.OldEntries != result.Entries {
		t.Errorf("got %+v", result)
	}
	for key, value := range want.entries {
		if got.entries[key] != value {
			t.Errorf("%s is %.12q, want its newest value %.12q", key, got.entries[key], value)
		}
	}
}

func TestSalvageKeepsTheCommitOfADamagedHeader(t *testing.T) {
	want := newSample(t, 60)
	for header := range 2 {
		file := bytes.Clone(want.file)
		clear(file[header*pages.Size:][:pages.Size])
		if result, _ := salvage(t, writeFile(t, file)); result.Records != want.records {
			t.Errorf("without header %d: %+v", header, result)
		}
	}
}

func TestSalvageCountsALostEntry(t *testing.T) {
	want := newSample(t, 3)
	result, _ := salvage(t, writeFile(t, bytes.ReplaceAll(want.file, []byte("<value 2>"), []byte("<value ?>"))))
	if result != (Salvaged{Records: want.records, Entries: 2, LostEntries: 1}) {
		t.Errorf("got %+v", result)
	}
}

func TestFailedSalvageLeavesNothingAndOverwritesNothing(t *testing.T) {
	path := writeFile(t, bytes.ReplaceAll(newSample(t, 9).file, []byte("<record 2>"), []byte("<record ?>")))
	if _, err := Salvage(t.Context(), path, path, nil); !errors.Is(err, fs.ErrExist) {
		t.Errorf("onto itself: %v", err)
	}
	refusal := errors.New("refused")
	_, err := Salvage(t.Context(), path, path+".new", func(store.Record) error { return refusal })
	if _, statErr := os.Stat(path + ".new"); !errors.Is(err, refusal) || !errors.Is(statErr, fs.ErrNotExist) {
		t.Errorf("got %v, and the new file gives %v", err, statErr)
	}
}

// badSector is a file of which one page cannot be read.
type badSector struct {
	file []byte
	page int64
}

func (b badSector) ReadAt(into []byte, offset int64) (int, error) {
	if start := b.page * pages.Size; offset < start+pages.Size && offset+int64(len(into)) > start {
		return copy(into, b.file[offset:max(offset, start)]), syscall.EIO
	}
	return bytes.NewReader(b.file).ReadAt(into, offset)
}

func TestBadSectorCostsOnlyItsOwnPage(t *testing.T) {
	s := mustOpen(t, filepath.Join(t.TempDir(), "store"), false)
	must(t, add(t.Context(), s, 49))
	file, err := os.ReadFile(s.log.path)
	must(t, err)
	disk := badSector{file, int64(bytes.Index(file, []byte("<record 20>")) / pages.Size)}
	if _, damaged := errors.AsType[pages.Damage](pages.Check(disk, int64(len(file)))); !damaged {
		t.Error("the check finds no damage")
	}
	found := 0
	pages.Sweep(t.Context(), disk, int64(len(file)), func(f pages.Found) {
		if _, ok := decodeRecord(f.Key, f.Value); ok {
			found++
		}
	})
	if want := 49 - bytes.Count(file[disk.page*pages.Size:][:pages.Size], []byte("<record ")); found != want {
		t.Errorf("found %d records, want %d", found, want)
	}
}
