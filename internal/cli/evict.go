package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/evict"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/internal/words"
)

func newEvictCommand(e *env) *cobra.Command {
	var dryRun, undo, erase bool
	cmd := &cobra.Command{
		Use:   "evict [TEAM]",
		Short: "Stop serving one team on this node",
		Long: `Stop sending and taking the ops of a team, and of the documents and subteams that
belong to it alone. It holds for running nodes, after a restart, and on every node
that shares the store. Without a team, list those that have been evicted.

Groups that the team shares with others stay, and so do its people, who may be in
other teams. Nobody's own copy is touched. Look first with --dry-run.

--erase also erases the content of every evicted team from this store, and gives
the quota back. Their membership, which is keys and no names, stays.`,
		Example:           "  kith evict spammers --dry-run\n  kith evict spammers --erase\n  kith evict spammers --undo",
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			if len(args) == 0 && (dryRun || undo || erase) {
				return usageError(cmd, errors.New("name a team"))
			}
			r, err := e.reader(ctx)
			if err != nil {
				return err
			}
			evictions, err := evict.List(ctx, r.Store())
			if err != nil {
				return err
			}
			if len(args) == 0 {
				return e.printEvictions(evictions)
			}
			team, err := e.resolveTrusted(ctx, args[0])
			if err != nil {
				return err
			}
			var earlier evict.Eviction
			if i := slices.IndexFunc(evictions, func(other evict.Eviction) bool { return other.Team == team }); i >= 0 {
				earlier = evictions[i]
			}
			if undo {
				return e.cancelEviction(ctx, r, team, earlier)
			}
			plan, err := e.planEviction(ctx, r, team, earlier)
			if err == nil && !dryRun {
				err = evict.Store(ctx, r.Store(), evict.Eviction{Team: team, Groups: plan.Groups, Time: r.Now()})
			}
			var erased kith.Pruning
			if err == nil && erase {
				erased, err = r.EraseEvicted(ctx)
			}
			if err != nil {
				return err
			}
			return e.printPlan(plan, erased, dryRun)
		},
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "show what would go, and change nothing")
	cmd.Flags().BoolVar(&undo, "undo", false, "serve the team again")
	cmd.Flags().BoolVar(&erase, "erase", false, "also erase the content that this node holds of evicted teams")
	cmd.MarkFlagsMutuallyExclusive("dry-run", "undo", "erase")
	return cmd
}

func (e *env) planEviction(ctx context.Context, r *kith.Replica, team agent.ID, earlier evict.Eviction) (plan evict.Plan, err error) {
	node := []agent.ID{r.Self(), r.Device()}
	if slices.Contains(node, team) {
		return plan, fmt.Errorf("%s is this node itself", e.name(team))
	}
	err = r.Inspect(ctx, func(v *graph.View) error {
		if _, known := v.Group(team); !known && earlier.Team != team {
			return fmt.Errorf("%w %s", kith.ErrUnknownGroup, team)
		}
		plan = evict.PlanFor(v, team, node, share.Query(r.Now().Unix()))
		return nil
	})
	// What an earlier eviction found can no longer be told from the graph.
	for _, group := range earlier.Groups {
		if !slices.Contains(plan.Groups, group) {
			plan.Groups = append(plan.Groups, group)
		}
	}
	plan.Shared = slices.DeleteFunc(plan.Shared, func(group agent.ID) bool { return slices.Contains(plan.Groups, group) })
	return plan, err
}

func (e *env) allNamed(ids []agent.ID) []named {
	all := make([]named, len(ids))
	for i, id := range ids {
		all[i] = e.named(id)
	}
	return all
}

func (e *env) printPlan(plan evict.Plan, erased kith.Pruning, dryRun bool) error {
	groups, shared := e.allNamed(plan.Groups), e.allNamed(plan.Shared)
	return e.print(map[string]any{"evicted": groups, "shared": shared, "erased_ops": erased.Ops, "erased_bytes": erased.Bytes, "dry_run": dryRun}, func(w io.Writer) {
		list := func(heading string, all []named) {
			fmt.Fprintln(w, heading)
			for _, group := range all {
				fmt.Fprintf(w, "  %s\n", group)
			}
		}
		if dryRun {
			list("Would stop serving:", groups)
		} else {
			list("No longer serving:", groups)
		}
		if len(shared) > 0 {
			list("Shared with others, and served to them alone; ask their managers to remove the team:", shared)
		}
		if erased.Ops > 0 {
			fmt.Fprintf(w, "Erased %s, which freed %s.\n", words.Count(erased.Ops, "op"), byteSize(erased.Bytes))
		}
	})
}

func (e *env) cancelEviction(ctx context.Context, r *kith.Replica, team agent.ID, earlier evict.Eviction) error {
	if earlier.Team != team {
		return hint.With(fmt.Errorf("%s is not an evicted team", e.name(team)), "list them with: kith evict")
	}
	if err := evict.Cancel(ctx, r.Store(), team); err != nil {
		return err
	}
	return e.print(map[string]any{"restored": e.allNamed(earlier.Groups)}, func(w io.Writer) {
		fmt.Fprintf(w, "Serving %s again: %s.\n", e.name(team), words.Count(len(earlier.Groups), "group"))
	})
}

func (e *env) printEvictions(evictions []evict.Eviction) error {
	type entry struct {
		Team   named     `json:"team"`
		Groups []named   `json:"groups"`
		Time   time.Time `json:"time"`
	}
	entries := make([]entry, len(evictions))
	var rows [][]string
	for i, eviction := range evictions {
		entries[i] = entry{e.named(eviction.Team), e.allNamed(eviction.Groups), eviction.Time}
		rows = append(rows, []string{e.name(eviction.Team), strconv.Itoa(len(eviction.Groups)), eviction.Time.UTC().Format(time.DateTime)})
	}
	return e.print(map[string]any{"evictions": entries}, func(w io.Writer) {
		if len(rows) == 0 {
			e.note("No team has been evicted.")
			return
		}
		writeTable(w, "TEAM\tGROUPS\tSINCE (UTC)", rows)
	})
}
