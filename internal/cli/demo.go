package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/kith/kith/internal/hint"
)

func newDemoCommand(e *env) *cobra.Command {
	var keep string
	var step bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch three people share, go offline, conflict and merge",
		Long: `Tell a short story by running real commands on four homes in a temporary folder.
They sync over libp2p on loopback. Your own home is not touched.`,
		Example: "  kith demo\n  kith demo --step --keep playground",
		RunE: func(cmd *cobra.Command, _ []string) error {
			dir, err := e.demoFolder(keep)
			if err != nil {
				return err
			}
			s, err := newStage(e, dir, step)
			if err != nil {
				return err
			}
			tellStory(cmd.Context(), s)
			if keep != "" {
				s.say("The homes are still there. Try: kith --home %s log team", filepath.Join(keep, "carol"))
			} else {
				s.say("Your turn: kith init NAME. Or look around these homes with: kith demo --keep DIR")
			}
			return s.finish()
		},
	}
	cmd.Flags().StringVar(&keep, "keep", "", "make the homes in this new `folder`, and leave them there")
	cmd.Flags().BoolVar(&step, "step", false, "wait for Enter before each part")
	_ = cmd.MarkFlagDirname("keep")
	return cmd
}

func (e *env) demoFolder(keep string) (string, error) {
	if keep == "" {
		dir, err := os.MkdirTemp("", "kith-demo-")
		if err == nil {
			e.onClose(func() error { return os.RemoveAll(dir) })
		}
		return dir, err
	}
	if entries, err := os.ReadDir(keep); len(entries) > 0 {
		return "", hint.With(fmt.Errorf("%s is not empty", keep), "name a new folder")
	} else if err != nil && !errors.Is(err, os.ErrNotExist) {
		return "", err
	}
	return keep, os.MkdirAll(keep, 0o700)
}

func tellStory(ctx context.Context, s *stage) {
	s.say("Alice, Bob and Carol each have a laptop. They also have a server, which they do")
	s.say("not trust. Every command below is really run, and every sync crosses libp2p.")
	s.cast(ctx, "alice", "bob", "carol", "server")

	s.act("Share")
	s.say("Alice makes a team and a document for it. The server may only carry them.")
	s.run(ctx, "alice", "create team")
	s.name(ctx, "alice", "team")
	s.quietly(ctx, "alice", "add team bob --rights manage")
	s.quietly(ctx, "alice", "add team carol --rights write")
	s.quietly(ctx, "alice", "add team server --rights pull")
	s.quietly(ctx, "alice", "create plan --document")
	s.name(ctx, "alice", "plan")
	s.quietly(ctx, "alice", "add plan team --rights write")
	s.write(ctx, "alice", "We launch on Friday.")
	s.startServer(ctx)
	s.run(ctx, "alice", "sync $SERVER")
	s.run(ctx, "bob", "sync $SERVER")
	s.run(ctx, "carol", "sync $SERVER")
	s.run(ctx, "carol", "read plan")
	s.say("The server holds every byte, and cannot read one.")
	s.denied(ctx, "server", "read plan")

	s.act("Go offline, and fall out")
	s.stopServer()
	s.say("The server goes down, and nobody has to wait for it. Bob writes something useful.")
	s.write(ctx, "bob", "The venue is booked.")
	s.say("Then the two managers quarrel. Each removes the other, and neither knows.")
	s.quietly(ctx, "alice", "remove team bob")
	s.quietly(ctx, "bob", "remove team alice")

	s.act("Merge")
	s.say("The server is back. Bob gets there first, so for a while Carol believes him.")
	s.startServer(ctx)
	s.run(ctx, "bob", "sync $SERVER")
	s.run(ctx, "carol", "sync $SERVER")
	s.denied(ctx, "carol", "check team alice manage")
	s.say("Then Alice's side arrives. With no vote, clock or referee, they all reach one answer.")
	s.run(ctx, "alice", "sync $SERVER")
	s.quietly(ctx, "carol", "sync")
	s.quietly(ctx, "bob", "sync")
	s.run(ctx, "carol", "check team alice manage")
	s.denied(ctx, "bob", "check team bob manage")

	s.act("Explain")
	s.say("Any replica can say what happened, and how to put it right.")
	s.quietly(ctx, "alice", "sync")
	s.run(ctx, "alice", "status")

	s.act("Carry on")
	s.say("Alice keeps Bob's note. What she writes next is under a key that he never gets.")
	s.run(ctx, "alice", "vouch plan --author bob")
	s.write(ctx, "alice", "Change of plan: Monday.")
	s.quietly(ctx, "alice", "sync")
	s.quietly(ctx, "carol", "sync")
	s.run(ctx, "carol", "read plan")
	s.say("Bob is sent none of it.")
	s.run(ctx, "bob", "sync")
	s.stopServer()
}
