package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/cli/roster"
	"github.com/kith/kith/internal/textfile"
	"github.com/kith/kith/internal/words"
)

// A rosterRun is one run of the apply command.
type rosterRun struct {
	*env
	prune, dryRun, force, offline bool
	encoding                      string

	roster *roster.Roster
	plan   *roster.Plan
}

func newApplyCommand(e *env) *cobra.Command {
	run := &rosterRun{env: e}
	cmd := &cobra.Command{
		Use:   "apply FILE",
		Short: "Make membership match a roster from a spreadsheet",
		Long: `Make membership match a CSV roster, wholly or not at all:

  group,kind,member,rights
  team,group,bob,write
  plan,document,team,read

A member is an id, an alias, or a name in the group column. Unknown groups are
created, with you as manager. Members that the roster leaves out stay, unless you
give --prune. FILE can be - for standard input.`,
		Example: "  kith apply roster.csv --dry-run\n  kith apply roster.csv --prune",
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := run.read(args[0]); err != nil {
				return err
			}
			if err := run.apply(cmd.Context()); err != nil {
				return err
			}
			return run.report()
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&run.prune, "prune", false, "remove the members of the roster's groups that it does not list")
	flags.BoolVar(&run.dryRun, "dry-run", false, "show the changes, and make none")
	flags.BoolVar(&run.force, "force", false, "go ahead even if a group would have no manager")
	flags.BoolVar(&run.offline, "offline", false, "do not sync with remembered peers before removing anyone")
	flags.StringVar(&run.encoding, "encoding", "", "the `code page` of a file that is not Unicode (default windows-1252)")
	return cmd
}

func (run *rosterRun) read(path string) error {
	input, err := run.openInput(path)
	if err != nil {
		return err
	}
	data, err := textfile.ReadBytes(input, roster.MaxBytes)
	if err == nil {
		run.roster, err = roster.Read(data, run.encoding)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if run.encoding == "" && textfile.NeedsCodePage(data) {
		run.note("%s is not Unicode, so it was read as Windows-1252. If names look wrong, give --encoding.", path)
	}
	if len(run.roster.Ignored) > 0 {
		run.note("Ignored columns: %s", strings.Join(run.roster.Ignored, ", "))
	}
	return nil
}

func (run *rosterRun) apply(ctx context.Context) error {
	r, err := run.replica(ctx)
	if err != nil {
		return err
	}
	synced := false
	if !run.dryRun && !run.offline {
		book, err := run.aliases()
		if err != nil {
			return err
		}
		// The book may name a group that another command has only just made. A
		// batch reads all that is stored before it starts, and a question does not.
		if err := r.Batch(ctx, func(b *kith.Batch) error { return run.makePlan(b.View(), r, book) }); err != nil {
			return err
		}
		synced = run.cuts() && run.syncBeforeRemovals(ctx, r)
	}
	// The address book stays locked to the end, so that two runs at once cannot
	// both create a group, and a failed batch leaves no names behind.
	var planned *home.Aliases
	err = run.openHome.Exclusive("create", func() error {
		return run.updateAliases(func(book *home.Aliases) error {
			planned, run.book = book, book
			return r.Batch(ctx, func(b *kith.Batch) error {
				if err := run.makePlan(b.View(), r, book); err != nil {
					return err
				}
				if err := run.carryOut(b, r.Device(), book); err != nil || !run.dryRun {
					return err
				}
				return errDryRun
			})
		})
	})
	if run.book = planned; err != nil && !errors.Is(err, errDryRun) {
		return err
	}
	if run.cuts() && !synced && !run.dryRun {
		run.warnUnsynced("the removed")
	} else if synced {
		run.send(ctx, run.clientOf(ctx, r), notHeard)
	}
	return nil
}

func (run *rosterRun) makePlan(view *graph.View, r *kith.Replica, book *home.Aliases) (err error) {
	run.plan, err = run.roster.Plan(view, roster.Options{Aliases: book, Self: []kith.ID{r.Self(), r.Device()}, Prune: run.prune})
	return err
}

func (run *rosterRun) cuts() bool {
	return slices.ContainsFunc(run.plan.Changes, func(c roster.Change) bool { return c.Cut })
}

func (run *rosterRun) carryOut(b *kith.Batch, device kith.ID, book *home.Aliases) error {
	working := run.progress("Applying")
	defer working.stop()
	var created []kith.ID
	for _, group := range run.plan.Create {
		var options []kith.CreateOption
		if group.Kind == roster.Document {
			options = append(options, kith.Document(), kith.Named(group.Name))
		}
		id, err := b.Create(options...)
		if err == nil {
			err = book.Add(group.Name, id)
		}
		if err != nil {
			return fmt.Errorf("row %d: %w", group.Row, err)
		}
		created = append(created, id)
	}
	run.plan.Created(created)
	// Grants go first, and last the cuts that may take away this device's own authority.
	above := map[kith.ID]bool{}
	for _, id := range b.View().Above(device) {
		above[id] = true
	}
	turn := func(c roster.Change) int {
		switch {
		case !c.Cut:
			return 0
		case !above[c.Member]:
			return 1
		}
		return 2
	}
	changes := slices.Clone(run.plan.Changes)
	slices.SortStableFunc(changes, func(a, b roster.Change) int { return turn(a) - turn(b) })
	for i, change := range changes {
		working.count(i, len(changes))
		if err := run.change(b, change); err != nil {
			if change.Row == 0 {
				return fmt.Errorf("pruning %s from %s: %w", run.name(change.Member), run.name(change.Group), err)
			}
			return fmt.Errorf("row %d: %w", change.Row, err)
		}
	}
	return nil
}

func (run *rosterRun) change(b *kith.Batch, c roster.Change) (err error) {
	if c.Cut {
		// What is left of a grant of manage cannot admit, so admit is granted anew.
		options := []kith.RemoveOption{kith.Keep(c.To &^ kith.Rights(kith.Admit))}
		if run.force {
			options = append(options, kith.Force())
		}
		_, err = b.Remove(c.Group, c.Member, options...)
	}
	if err == nil && (c.Grant || c.To.Has(kith.Admit)) {
		_, err = b.Add(c.Group, c.Member, c.To)
	}
	return err
}

type rosterChange struct {
	Row int `json:"row,omitempty"`
	change
}

type rosterGroup struct {
	Name string      `json:"name"`
	Kind roster.Kind `json:"kind"`
	ID   kith.ID     `json:"id,omitzero"`
}

type rosterResult struct {
	DryRun    bool           `json:"dry_run"`
	Created   int            `json:"created"`
	Added     int            `json:"added"`
	Changed   int            `json:"changed"`
	Removed   int            `json:"removed"`
	Unchanged int            `json:"unchanged"`
	Unlisted  int            `json:"unlisted"`
	Groups    []rosterGroup  `json:"groups"`
	Changes   []rosterChange `json:"changes"`
}

func (run *rosterRun) report() error {
	plan := run.plan
	result := rosterResult{
		DryRun: run.dryRun, Created: len(plan.Create), Unchanged: plan.Unchanged, Unlisted: plan.Unlisted,
		Groups: []rosterGroup{}, Changes: []rosterChange{},
	}
	for _, group := range plan.Create {
		made := rosterGroup{Name: group.Name, Kind: group.Kind}
		if !run.dryRun {
			made.ID = group.ID
		}
		result.Groups = append(result.Groups, made)
	}
	for _, c := range plan.Changes {
		switch {
		case c.From == kith.None:
			result.Added++
		case c.To == kith.None:
			result.Removed++
		default:
			result.Changed++
		}
		result.Changes = append(result.Changes, rosterChange{c.Row, change{Target: run.named(c.Group), Agent: run.named(c.Member), Before: c.From, After: c.To}})
	}
	for _, c := range plan.Changes {
		if c.Grant && c.Member == agent.Anyone().ID() {
			run.warn("row %d gives %s on %s to anyone, which is whoever learns its id", c.Row, c.To, run.name(c.Group))
		}
	}
	for _, row := range plan.Spared {
		run.note("Row %d would lower your own rights, and was left out. Do that with: kith remove TARGET AGENT --keep R", row)
	}
	return run.print(result, func(w io.Writer) { run.write(w, result) })
}

func (run *rosterRun) write(w io.Writer, result rosterResult) {
	var rows [][]string
	for _, group := range result.Groups {
		rows = append(rows, []string{"create", group.Name, "", string(group.Kind)})
	}
	for _, c := range result.Changes {
		row := []string{"change", c.Target.String(), c.Agent.String(), fmt.Sprintf("%s -> %s", c.Before, c.After)}
		switch {
		case c.Before == kith.None:
			row[0], row[3] = "add", c.After.String()
		case c.After == kith.None:
			row[0], row[3] = "remove", c.Before.String()
		case c.Before == c.After:
			row[3] = c.After.String() + ", now without limits"
		}
		rows = append(rows, row)
	}
	switch {
	case len(rows) == 0:
		fmt.Fprintf(w, "No changes: %s as listed.\n", words.Count(result.Unchanged, "membership"))
	case run.dryRun: // a review needs every line
		writeTable(w, "", rows)
		fmt.Fprint(w, "Dry run, so nothing has changed. ")
	default:
		writeTable(w, "", rows[:min(len(rows), maxListed)])
		writeMore(w, len(rows))
	}
	if len(rows) > 0 {
		fmt.Fprintf(w, "%d created, %d added, %d changed, %d removed, %d unchanged.\n",
			result.Created, result.Added, result.Changed, result.Removed, result.Unchanged)
	}
	if result.Unlisted > 0 {
		fmt.Fprintf(w, "Kept %s that the roster does not list; --prune removes such members.\n", words.Count(result.Unlisted, "member"))
	}
}
