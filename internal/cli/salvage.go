package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"time"

	"github.com/rogpeppe/go-internal/lockedfile"
	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/atomicfile"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/history"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt"
)

type salvageResult struct {
	Damaged bool `json:"damaged"`
	// Kept ops are in the new store, Waiting ones until the lost ops that they
	// rest on come back, and the SetAside ones are in Bundle.
	Kept     uint64 `json:"ops_kept"`
	Waiting  uint64 `json:"ops_waiting"`
	SetAside uint64 `json:"ops_set_aside"`
	Lost     uint64 `json:"ops_lost"`

	EntriesKept uint64 `json:"entries_kept"`
	EntriesOld  uint64 `json:"entries_old"`
	EntriesLost uint64 `json:"entries_lost"`

	Original string `json:"original,omitempty"`
	Bundle   string `json:"bundle,omitempty"`
}

func newSalvageCommand(e *env) *cobra.Command {
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "salvage",
		Short: "Rebuild a damaged store from what is left of it",
		Long: `Salvage searches the home's store for every op whose checksum holds, and builds a
new store from them. The damaged file is kept beside it. A sound store is left
as it is.

Lost ops come back from any peer or bundle that has them. Until then this home
may allow what a lost removal forbade, so sync before you rely on it.`,
		Example: "  kith salvage --dry-run\n  kith salvage && kith sync",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if e.chosenStore() != "" {
				return hint.With(errors.New("salvage works on a home's own file, not on a database"), "restore the database from its backup")
			}
			h, err := e.home()
			if err != nil {
				return err
			}
			if !e.hasStore() {
				return hint.With(fmt.Errorf("there is no store at %s", h.StorePath()), "name the home with --home or KITH_HOME")
			}
			var result salvageResult
			working := e.progress("Salvaging")
			err = h.Exclusive("salvage", func() (err error) {
				result, err = salvage(cmd.Context(), h.StorePath(), dryRun)
				return err
			})
			if working.stop(); err != nil {
				return err
			}
			if err := e.print(result, func(w io.Writer) { result.describe(w, dryRun) }); err != nil {
				return err
			}
			if result.Damaged && !dryRun {
				e.warn("the latest ops may be gone without trace, removals too; sync or import before you rely on this home")
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "only say what can be rescued")
	return cmd
}

func salvage(ctx context.Context, path string, dryRun bool) (salvageResult, error) {
	if count, err := readWholeStore(ctx, path); !errors.Is(err, store.ErrDamaged) {
		return salvageResult{Kept: count}, err
	}
	// A node that opened the store before the damage must not write to it now.
	held, err := lockedfile.Open(path)
	if err != nil {
		return salvageResult{}, err
	}
	defer func() { _ = held.Close() }()

	draft := path + ".salvaging"
	if err := os.Remove(draft); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return salvageResult{}, err
	}
	defer func() { _ = os.Remove(draft) }()
	result, setAside, err := rebuildStore(ctx, path, draft)
	if err != nil || dryRun {
		return result, err
	}

	result.Original = unusedName(path + ".damaged-" + time.Now().Format("20060102-150405"))
	if len(setAside) > 0 {
		result.Bundle = result.Original + ".kith"
		if err := saveBundle(result.Bundle, setAside); err != nil {
			return result, err
		}
	}
	if runtime.GOOS == "windows" { // It renames no open file.
		_ = held.Close()
	}
	// With a link there is no moment without a store, in which a command would start an empty one.
	if os.Link(path, result.Original) != nil {
		if err := os.Rename(path, result.Original); err != nil {
			return result, err
		}
	}
	return result, atomicfile.Rename(draft, path)
}

func readWholeStore(ctx context.Context, path string) (count uint64, err error) {
	st, err := bolt.OpenShared(path)
	if err != nil {
		return 0, err
	}
	err = st.Scan(ctx, 0, func(record store.Record) error {
		if len(record.Data) > 0 && !history.IsErasureRecord(record.Data) { // An erased record has no data.
			count++
		}
		return nil
	})
	return count, errors.Join(err, st.Close())
}

// rebuildStore also returns the ops that the new store has no room to keep waiting.
func rebuildStore(ctx context.Context, from, to string) (salvageResult, [][]byte, error) {
	var stranded [][]byte
	found, err := bolt.Salvage(ctx, from, to, func(record store.Record) error {
		if len(record.Data) > 0 && !history.IsErasureRecord(record.Data) {
			stranded = append(stranded, record.Data)
		}
		return nil
	})
	if err != nil {
		return salvageResult{}, nil, err
	}
	st, err := bolt.Open(to)
	if err != nil {
		return salvageResult{}, nil, err
	}
	// A passing key holds no rights, so nothing is signed on a partial history.
	r, err := kith.Open(ctx, st, agent.Generate())
	if err != nil {
		return salvageResult{}, nil, errors.Join(err, st.Close())
	}
	report, err := r.Ingest(ctx, "salvage", stranded)
	if err := errors.Join(err, r.Close()); err != nil {
		return salvageResult{}, nil, err
	}
	if report.Failed == 0 {
		stranded = nil
	}
	return salvageResult{
		Damaged: true, Lost: found.LostRecords,
		Kept: found.Records - found.Erased + uint64(report.Added), Waiting: uint64(report.Waiting), SetAside: uint64(report.Failed),
		EntriesKept: found.Entries, EntriesOld: found.OldEntries, EntriesLost: found.LostEntries,
	}, stranded, nil
}

func unusedName(base string) string {
	name := base
	for n := 2; ; n++ {
		if _, err := os.Lstat(name); err != nil {
			return name
		}
		name = fmt.Sprintf("%s-%d", base, n)
	}
}

func saveBundle(path string, ops [][]byte) error {
	var encoded bytes.Buffer
	bundle := authop.NewBundleWriter(&encoded)
	for _, op := range ops {
		if err := bundle.Add(op); err != nil {
			return err
		}
	}
	if err := bundle.Close(); err != nil {
		return err
	}
	return atomicfile.Replace(path, encoded.Bytes())
}

func (r salvageResult) describe(w io.Writer, dryRun bool) {
	switch {
	case !r.Damaged:
		fmt.Fprintln(w, "The store is not damaged; nothing to salvage.")
		return
	case dryRun:
		fmt.Fprintln(w, "The store is damaged. Salvage would leave:")
	default:
		fmt.Fprintln(w, "Rebuilt the store.")
	}
	var rows [][]string
	for i, line := range []struct {
		label string
		count uint64
	}{
		{"ops kept", r.Kept},
		{"ops known to be lost", r.Lost},
		{"ops waiting for lost ones", r.Waiting},
		{"ops set aside in a bundle", r.SetAside},
		{"local entries that may be out of date", r.EntriesOld},
		{"local entries lost", r.EntriesLost},
	} {
		if i < 2 || line.count > 0 {
			rows = append(rows, []string{"  " + line.label, fmt.Sprint(line.count)})
		}
	}
	writeTable(w, "", rows)
	if r.Original != "" {
		fmt.Fprintln(w, "The damaged file is now", safetext.Line(r.Original))
		fmt.Fprintln(w, "Pruning does not reach that file, so delete it once you no longer need it.")
	}
	if r.Bundle != "" {
		fmt.Fprintln(w, "Once the lost ops are back, import", safetext.Line(r.Bundle))
	}
}
