package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/words"
)

type removalFlags struct {
	keep, recoveryPath                            string
	undo                                          []string
	ban, cascade, contest, force, dryRun, offline bool
}

func (f *removalFlags) addTo(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.keep, "keep", "none", "leave these `rights` in place")
	flags.StringSliceVar(&f.undo, "undo", nil, "also void this `op` that it made; repeat for more")
	flags.BoolVar(&f.cascade, "cascade", false, "also remove those that it added, and so on down")
	flags.BoolVar(&f.force, "force", false, "go ahead even if no manager would be left")
	flags.BoolVar(&f.dryRun, "dry-run", false, "show who would lose what, and change nothing")
	flags.BoolVar(&f.offline, "offline", false, "do not sync with remembered peers first")
	flags.StringVar(&f.recoveryPath, "recovery-key", "", "sign with the target's recovery key in this `file`, so that it cannot be contested")
	_ = cmd.RegisterFlagCompletionFunc("keep", completeRights)
}

func (e *env) removalOptions(ctx context.Context, f *removalFlags) ([]kith.RemoveOption, error) {
	keep, err := capability.ParseRights(f.keep)
	if err != nil {
		return nil, err
	}
	undo, err := e.resolveOps(ctx, f.undo)
	options := []kith.RemoveOption{kith.Keep(keep), kith.Undo(undo...)}
	for _, flag := range []struct {
		set    bool
		option kith.RemoveOption
	}{{f.ban, kith.Ban()}, {f.cascade, kith.Cascade()}, {f.contest, kith.Contest()}, {f.force, kith.Force()}} {
		if flag.set {
			options = append(options, flag.option)
		}
	}
	return options, err
}

func newRemoveCommand(e *env) *cobra.Command {
	var f removalFlags
	cmd := &cobra.Command{
		Use:   "remove TARGET AGENT",
		Short: "Take away a member's rights, or some of them",
		Long: `Cut all of a group's own grants to an agent, and report who loses what and any
route that the agent still has.

The agent's work stays if this replica has seen it, and is void if not. So this
first syncs with remembered peers. 'kith vouch' brings void work back.`,
		Example: `  kith remove team bob --dry-run
  kith remove team bob --keep read
  kith remove team mallory --ban --cascade --undo 3fa9c2
  kith remove team mallory --contest`,
		ValidArgsFunction: e.completeAgents(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			ids, err := e.resolveAll(cmd.Context(), args...)
			if err != nil {
				return err
			}
			if e.refuseSuggested(args[1]) != nil {
				e.note("%s is a suggested name, for %s.", e.name(ids[1]), ids[1])
			}
			err = e.runRemoval(cmd.Context(), &f, ids[0], ids[1], func(b *kith.Batch, options []kith.RemoveOption) (kith.Removal, error) {
				return b.Remove(ids[0], ids[1], options...)
			})
			if errors.Is(err, kith.ErrNotMember) {
				return e.notDirectMember(cmd.Context(), ids[0], ids[1])
			}
			return err
		},
	}
	f.addTo(cmd)
	cmd.Flags().BoolVar(&f.ban, "ban", false, "keep it out until a manager adds it again")
	cmd.Flags().BoolVar(&f.contest, "contest", false, "answer your own removal by removing its author; the senior wins")
	return cmd
}

func (e *env) notDirectMember(ctx context.Context, target, subject kith.ID) error {
	r, err := e.reader(ctx)
	if err != nil {
		return err
	}
	x, err := r.Explain(ctx, target, subject, kith.TimeOnly(), kith.Granted())
	if err != nil {
		return err
	}
	err = fmt.Errorf("%s is %w of %s", e.name(subject), kith.ErrNotMember, e.name(target))
	if len(x.Routes) == 0 {
		return hint.With(err, "list them with: kith members %s", e.word(target))
	}
	via := x.Routes[0].Steps[len(x.Routes[0].Steps)-1].Grant.Group
	return hint.With(err, "it holds %s through %s: kith remove %s %s", x.Rights, e.name(via), e.word(via), e.word(subject))
}

func newRevokeCommand(e *env) *cobra.Command {
	var f removalFlags
	cmd := &cobra.Command{
		Use:   "revoke GRANT",
		Short: "Cut one grant, and leave the agent's others",
		Long: `Cut one add or delegate, named by the start of its op id, as 'why' and 'log' show
it. A manager can revoke any grant, and anyone can revoke their own delegate.`,
		Example:           "  kith revoke 3fa9c2\n  kith revoke 3fa9c2 --keep read",
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			id, err := e.resolveOp(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			grant, err := e.tellAll(cmd.Context(), []kith.OpID{id})
			if err != nil {
				return err
			}
			return e.runRemoval(cmd.Context(), &f, grant[0].Group, grant[0].Subject, func(b *kith.Batch, options []kith.RemoveOption) (kith.Removal, error) {
				return b.Revoke(id, options...)
			})
		},
	}
	f.addTo(cmd)
	return cmd
}

// errDryRun takes back a batch that was run only to see what it does.
var errDryRun = errors.New("dry run")

func (e *env) runRemoval(ctx context.Context, f *removalFlags, target, subject kith.ID, cut func(*kith.Batch, []kith.RemoveOption) (kith.Removal, error)) error {
	r, err := e.replica(ctx)
	if err != nil {
		return err
	}
	signer := r.Signer()
	if f.recoveryPath != "" {
		if signer, err = e.recoveryKeyOf(ctx, f.recoveryPath, target); err != nil {
			return err
		}
	}
	synced := !f.dryRun && !f.offline && e.syncBeforeRemoval(ctx)
	options, err := e.removalOptions(ctx, f)
	if err != nil {
		return err
	}
	var report removalReport
	err = r.Batch(ctx, func(b *kith.Batch) error {
		if f.recoveryPath != "" {
			b = b.As(signer)
		}
		removal, err := cut(b, options)
		if err != nil {
			return err
		}
		if report = e.describeRemoval(b.View(), removal, subject); f.dryRun {
			return errDryRun
		}
		return nil
	})
	if err != nil && !errors.Is(err, errDryRun) {
		return err
	}
	if report.DryRun, report.Synced = f.dryRun, synced; f.dryRun {
		report.Op = kith.OpID{}
	}
	err = e.answer(report.Stands, report, func(w io.Writer) { e.writeRemoval(w, report) })
	if !synced && !f.dryRun && report.losesAuthorship() {
		e.warnUnsynced(e.name(subject))
	}
	if synced && report.Stands {
		e.note("Your peers have not heard of it yet. Tell them with: kith sync")
	}
	return err
}

// syncBeforeRemoval reports whether a peer was heard from.
func (e *env) syncBeforeRemoval(ctx context.Context) (synced bool) {
	for _, step := range beforeRemoval {
		heard, err := step(ctx, e)
		if err != nil {
			e.warn("%v", err)
		}
		synced = synced || heard
	}
	return synced
}

func (e *env) warnUnsynced(who string) {
	e.note("No peer was asked first, so any work by %s that has not reached this replica will be void. If some arrives, 'kith status' shows how to bring it back.", who)
}

type removalReport struct {
	Op      kith.OpID `json:"op,omitzero"`
	Text    string    `json:"text"`
	Stands  bool      `json:"stands"`
	Reason  string    `json:"reason,omitempty"`
	DryRun  bool      `json:"dry_run"`
	Synced  bool      `json:"synced"`
	Changes []change  `json:"changes"`
	// Flipped holds earlier ops that turn void or stand again.
	Flipped   []toldOp    `json:"flipped"`
	Remaining []leftRoute `json:"remaining"`
	Cascaded  []toldOp    `json:"cascaded"`
	Skipped   []toldOp    `json:"skipped"`

	subject kith.ID
}

type change struct {
	Target named       `json:"target"`
	Agent  named       `json:"agent"`
	Before kith.Rights `json:"before"`
	After  kith.Rights `json:"after"`
}

type leftRoute struct {
	Path   string      `json:"path"`
	Rights kith.Rights `json:"rights"`
	// Command cuts the route at its last step.
	Command string `json:"command"`
}

func (r removalReport) losesAuthorship() bool {
	return slices.ContainsFunc(r.Changes, func(c change) bool { return (c.Before&^c.After)&^kith.Reader != 0 })
}

func (e *env) describeRemoval(view *graph.View, removal kith.Removal, subject kith.ID) removalReport {
	t := e.teller(view)
	op, _ := view.Op(removal.Op)
	tellEach := func(ids []kith.OpID) []toldOp {
		told := []toldOp{}
		for _, id := range ids {
			info, _ := view.Op(id)
			told = append(told, e.tell(view, info))
		}
		return told
	}
	var flipped []kith.OpID
	for _, flip := range removal.Flips {
		if info, _ := view.Op(flip.Op); info.Action != authop.Keys {
			flipped = append(flipped, flip.Op)
		}
	}
	report := removalReport{
		Op: op.ID, Text: t.Op(op), Stands: removal.Stands, Reason: t.Standing(op), subject: subject,
		Changes: e.namedChanges(removal.Changes), Flipped: tellEach(flipped), Remaining: []leftRoute{},
		Cascaded: tellEach(removal.Cascaded), Skipped: tellEach(removal.Skipped),
	}
	for _, route := range removal.Remaining {
		last := route.Steps[len(route.Steps)-1].Grant
		command := fmt.Sprintf("kith remove %s %s", t.Word(last.Group), t.Word(subject))
		if len(route.Steps) == 1 {
			if op.Keep.Covers(route.Rights) || !removal.Stands {
				continue // that much was asked for, or is said already
			}
			command = "kith revoke " + last.ID.Short()
		}
		report.Remaining = append(report.Remaining, leftRoute{t.Path(route), route.Rights, command})
	}
	return report
}

func (e *env) namedChanges(changes []graph.Change) []change {
	all := make([]change, len(changes))
	for i, c := range changes {
		all[i] = change{e.named(c.Target), e.named(c.Agent), c.Before, c.After}
	}
	slices.SortFunc(all, func(a, b change) int {
		if order := a.Agent.compare(b.Agent); order != 0 {
			return order
		}
		return a.Target.compare(b.Target)
	})
	return all
}

func (e *env) writeChanges(w io.Writer, changes []change) {
	var rows [][]string
	for _, c := range changes[:min(len(changes), maxListed)] {
		rows = append(rows, []string{"  " + c.Agent.String(), "on " + c.Target.String(), fmt.Sprintf("%s -> %s", c.Before, c.After)})
	}
	writeTable(w, "", rows)
	writeMore(w, len(changes))
}

// writeMore ends a list of which only the start was shown.
func writeMore(w io.Writer, total int) {
	if total > maxListed {
		fmt.Fprintf(w, "  and %d more; --json lists all\n", total-maxListed)
	}
}

func (e *env) writeRemoval(w io.Writer, r removalReport) {
	if r.DryRun {
		e.prose(w, 0, "Dry run, so nothing has changed. If "+r.Text+":")
	} else {
		e.prose(w, 0, fmt.Sprintf("%s (op %s)", r.Text, r.Op.Short()))
	}
	if r.Reason != "" {
		e.prose(w, 0, r.Reason)
	}
	if len(r.Changes) == 0 {
		fmt.Fprintln(w, "Nobody's rights change.")
	}
	e.writeChanges(w, r.Changes)
	isVoid := func(op toldOp) bool { return !op.Stands }
	e.writeOps(w, "Now void:", slices.DeleteFunc(slices.Clone(r.Flipped), func(op toldOp) bool { return !isVoid(op) }))
	e.writeOps(w, "Standing again:", slices.DeleteFunc(slices.Clone(r.Flipped), isVoid))
	e.writeOps(w, "Also revoked:", r.Cascaded)
	e.writeOps(w, "Left alone, in groups that you do not manage:", r.Skipped)
	if len(r.Remaining) > 0 {
		fmt.Fprintln(w, e.style().caution(e.name(r.subject)+" still has access:"))
	}
	for _, route := range r.Remaining {
		e.prose(w, 2, fmt.Sprintf("%s by %s", route.Rights, route.Path))
		e.writeRepair(w, 4, words.Repair{Text: "To end it", Command: route.Command})
	}
}

func (e *env) writeOps(w io.Writer, title string, ops []toldOp) {
	if len(ops) == 0 {
		return
	}
	fmt.Fprintln(w, title)
	for _, op := range ops[:min(len(ops), maxListed)] {
		e.prose(w, 2, op.String())
	}
	writeMore(w, len(ops))
}
