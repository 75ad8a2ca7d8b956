package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/words"
)

var followingTexts = map[graph.Following]string{
	graph.FollowingAccepted: "yes, accepted",
	graph.FollowingByMember: "yes, added by a member",
	graph.FollowingWaiting:  "no, waiting for acceptance",
	graph.FollowingEnded:    "no, ended",
}

func newFollowersCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "followers GROUP",
		Short: "Show who can follow a closed group's membership",
		Long: `List the groups and documents that have added a closed group. Whoever may pull one
of them is sent the closed group's history, if a member made the grant or a
manager accepted it. Until then no key is shared through the grant.

A manager accepts with 'kith accept FOLLOWER --for GROUP', and ends it with
'kith leave FOLLOWER --for GROUP', which also gives up the group's rights there.`,
		Example:           "  kith followers team",
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			group, err := e.resolve(ctx, args[0])
			if err != nil {
				return err
			}
			r, err := e.reader(ctx)
			if err != nil {
				return err
			}
			followers, err := r.Followers(ctx, group)
			if err != nil {
				return err
			}
			return e.printFollowers(e.named(group), followers)
		},
	}
}

func (e *env) printFollowers(group named, followers []graph.Follower) error {
	type entry struct {
		named
		State graph.Following `json:"state"`
		Above []named         `json:"above"`
	}
	entries := make([]entry, len(followers))
	var rows [][]string
	for i, f := range followers {
		entries[i] = entry{e.named(f.Group), f.State, e.allNamed(f.Above)}
		text := followingTexts[f.State]
		if len(f.Above) > 0 {
			text += fmt.Sprintf("; and through it %s", words.Count(len(f.Above), "other group"))
		}
		rows = append(rows, []string{e.name(f.Group), text})
	}
	return e.print(map[string]any{"group": group, "followers": entries}, func(w io.Writer) {
		if len(rows) == 0 {
			e.note("No group has added %s.", group)
			return
		}
		writeTable(w, "GROUP\tFOLLOWS", rows)
		for _, f := range followers {
			if f.State == graph.FollowingWaiting {
				e.note("A manager of %s can accept with: kith accept %s --for %s", group, e.word(f.Group), e.word(group.ID))
			}
		}
	})
}
