package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/directory"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
)

// A mirrorRun applies one group of a file, once or for as long as it is left running.
type mirrorRun struct {
	// syncedFirst says that this round removes someone, and that a peer is there to be told.
	syncedFirst bool

	env     *env
	replica *kith.Replica
	mirror  directory.Mirror
	// lastTrouble keeps a watch from repeating the same warnings in each round.
	lastTrouble string
}

func newDirectoryApplyCommand(e *env, f *directoryFlags) *cobra.Command {
	run := mirrorRun{env: e}
	var to, rights string
	var watch bool
	var interval time.Duration
	cmd := &cobra.Command{
		Use:   "apply GROUP [AGENT...]",
		Short: "Make a Kith group match a group of the file",
		Long: `Makes the Kith group of the same name match GROUP, and creates it if there is none.
Each member is confirmed with its source before it is added. Only members that
this command added are ever removed, and nobody is on account of a source that
fails; the exit status is then 2. Name AGENTs to ask a source that cannot list.`,
		Example: `  kith directory apply --config groups.yml core-team --rights write --dry-run
  kith directory apply --config groups.yml company --to handbook --watch`,
	}
	flags := cmd.Flags()
	flags.StringVar(&to, "to", "", "the Kith `group` or document to change, if not the one named GROUP")
	flags.StringVar(&rights, "rights", "read", "the `rights` that members get")
	flags.StringVar(&run.mirror.Label, "label", "", "mark this mirror's grants with this `text` instead of GROUP")
	flags.BoolVar(&run.mirror.DryRun, "dry-run", false, "show the changes without making them")
	flags.BoolVar(&watch, "watch", false, "keep running, and follow the file and its sources")
	flags.DurationVar(&interval, "interval", 30*time.Second, "with --watch, how often to ask the sources")
	_ = cmd.RegisterFlagCompletionFunc("to", e.completeAgents(-1))
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		ctx := cmd.Context()
		if interval <= 0 {
			return usageError(cmd, errors.New("--interval must be more than zero"))
		}
		if run.mirror.Rights, err = capability.ParseRights(rights); err != nil {
			return err
		}
		run.mirror.From = directoryGroup(args[0])
		file, err := f.follow()
		if err != nil {
			return err
		}
		d, err := currentDirectory(file, run.mirror.From)
		if err != nil {
			return err
		}
		e.warnOfDirectory(d)
		if err := run.prepare(ctx, to, args[1:]); err != nil {
			return err
		}
		report, err := run.apply(ctx, d, true)
		switch {
		case err != nil:
			return err
		case watch:
			run.watch(ctx, file, d, interval)
		case len(report.Failures) > 0:
			return hint.With(errors.New("a source failed, so the group may not match"), "nobody was removed on its account; run this again once it answers")
		}
		return nil
	}
	return cmd
}

func (r *mirrorRun) prepare(ctx context.Context, to string, candidates []string) (err error) {
	e := r.env
	if r.replica, err = e.replica(ctx); err != nil {
		return err
	}
	book, err := e.aliases()
	if err != nil {
		return err
	}
	if _, exists := book.Lookup(r.mirror.From); to == "" && exists {
		to = "@" + r.mirror.From
	}
	if to != "" {
		r.mirror.To, err = e.authorityGroup(ctx, to)
	} else if _, err = home.CleanName(r.mirror.From); err != nil {
		err = hint.With(err, "name the Kith group with --to")
	}
	if err != nil {
		return err
	}
	// Whoever writes the file must not be able to add devices to this person by naming a group after them.
	if r.mirror.To == r.replica.Self() {
		return hint.With(fmt.Errorf("%s is you, and its members are your devices", e.name(r.mirror.To)), "name another Kith group with --to")
	}
	for _, text := range candidates {
		id, err := e.resolveOutsider(ctx, text)
		if err != nil {
			return err
		}
		r.mirror.Candidates = append(r.mirror.Candidates, id)
	}
	r.mirror.BeforeRemoval = func(ctx context.Context) {
		if r.syncedFirst = e.syncBeforeRemovals(ctx, r.replica); !r.syncedFirst {
			e.warnUnsynced("those removed")
		}
	}
	return nil
}

// apply runs one round. After the first, it prints only what is new.
func (r *mirrorRun) apply(ctx context.Context, d *directory.Directory, first bool) (directory.Report, error) {
	report, err := d.Apply(ctx, r.replica, r.mirror)
	if err != nil {
		return report, err
	}
	if r.syncedFirst {
		r.syncedFirst = false
		r.env.send(ctx, r.env.clientOf(ctx, r.replica), notHeard)
	}
	created := r.mirror.To.IsZero()
	if r.mirror.To = report.Group; created && !r.mirror.DryRun {
		if err := r.env.updateAliases(func(book *home.Aliases) error { return book.Add(r.mirror.From, report.Group) }); err != nil {
			return report, fmt.Errorf("made the group %s, but could not name it: %w", report.Group, err)
		}
	}
	trouble := fmt.Sprint(report.Skipped, len(report.Failures))
	if r.mirror.DryRun {
		trouble += fmt.Sprint(report.Changes) // they are never made, so they recur
	}
	if isNew := r.isNewTrouble(trouble); !isNew && (r.mirror.DryRun || len(report.Changes) == 0) {
		return report, nil
	}
	if first && !report.Complete && len(report.Failures) == 0 && len(r.mirror.Candidates) == 0 {
		r.env.note("there may be more members: not every source of %s can be listed; name agents after the group to ask about them", r.mirror.From)
	}
	return report, r.print(report, created)
}

func (r *mirrorRun) isNewTrouble(trouble string) bool {
	isNew := trouble != r.lastTrouble
	r.lastTrouble = trouble
	return isNew
}

// watch applies at each interval, and as soon as the file has changed. It ends with ctx.
func (r *mirrorRun) watch(ctx context.Context, file *directory.File, applied *directory.Directory, interval time.Duration) {
	ticker := time.NewTicker(min(interval, 250*time.Millisecond))
	defer ticker.Stop()
	for seen, due := applied, time.Now().Add(interval); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		d, err := currentDirectory(file, r.mirror.From)
		// A file that is half saved may look like a smaller group, so see it twice.
		if d != seen {
			seen = d
			continue
		}
		if err == nil && (d != applied || time.Now().After(due)) {
			if d != applied {
				r.env.warnOfDirectory(d)
			}
			_, err = r.apply(ctx, d, false)
			applied, due = d, time.Now().Add(interval)
		}
		if err != nil && ctx.Err() == nil && r.isNewTrouble(err.Error()) {
			r.env.warn("nothing is changed for now: %v", err)
		}
	}
}

type mirrorChange struct {
	named
	Rights    kith.Rights `json:"rights,omitzero"`
	Before    kith.Rights `json:"before,omitzero"`
	Remaining kith.Rights `json:"remaining,omitzero"`
}

type mirrorSkip struct {
	named
	Reason string `json:"reason"`
}

type mirrorResult struct {
	Group    named              `json:"group"`
	Created  bool               `json:"created"`
	DryRun   bool               `json:"dry_run"`
	Added    []mirrorChange     `json:"added"`
	Changed  []mirrorChange     `json:"changed"`
	Removed  []mirrorChange     `json:"removed"`
	Skipped  []mirrorSkip       `json:"skipped"`
	Complete bool               `json:"complete"`
	Failures []directoryFailure `json:"failures"`
}

func (r *mirrorRun) print(report directory.Report, created bool) error {
	e := r.env
	result := mirrorResult{
		Group: e.named(report.Group), Created: created, DryRun: r.mirror.DryRun,
		Added: []mirrorChange{}, Changed: []mirrorChange{}, Removed: []mirrorChange{}, Skipped: []mirrorSkip{},
		Complete: report.Complete, Failures: e.reportFailures(report.Failures),
	}
	name := e.name(report.Group)
	var rows [][]string
	if created {
		name, result.Group.Name = r.mirror.From, r.mirror.From
		rows = append(rows, []string{"create", name})
	}
	for _, c := range report.Changes {
		change := mirrorChange{e.named(c.Agent), c.After, c.Before, c.Remaining}
		switch {
		case c.Before == kith.None:
			result.Added = append(result.Added, change)
			rows = append(rows, []string{"add", e.name(c.Agent), c.After.String()})
		case c.After != kith.None:
			result.Changed = append(result.Changed, change)
			rows = append(rows, []string{"change", e.name(c.Agent), fmt.Sprintf("%s -> %s", c.Before, c.After)})
		default:
			result.Removed = append(result.Removed, change)
			left := ""
			if c.Remaining != kith.None {
				left = fmt.Sprintf("still holds %s by another route", c.Remaining)
			}
			rows = append(rows, []string{"remove", e.name(c.Agent), left})
		}
	}
	for _, skip := range report.Skipped {
		result.Skipped = append(result.Skipped, mirrorSkip{e.named(skip.Agent), skip.Reason})
		rows = append(rows, []string{"skip", e.name(skip.Agent), skip.Reason})
	}
	return e.print(result, func(w io.Writer) {
		writeTable(w, "", rows)
		fmt.Fprintf(w, "%s: %d added, %d changed, %d removed", name, len(result.Added), len(result.Changed), len(result.Removed))
		if r.mirror.DryRun {
			fmt.Fprint(w, " (a dry run: nothing was done)")
		}
		fmt.Fprintln(w)
	})
}
