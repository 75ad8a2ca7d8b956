package cli

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/safetext"
)

type nodeResult struct {
	Node    named  `json:"node,omitzero"`
	Address string `json:"address"`
	Synced  bool   `json:"synced,omitempty"`
}

func newNodeCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "node",
		Short: "Show or name your home node",
		Long: `A home node may pull you and all that you create or join, and can read none of it.
It is the witness of what you create. So another device of yours gets everything
from it, and your removals become final, with no further step.`,
		Example: "  kith node\n  kith node set wss://kith.example.org/sync/z6Mk…",
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := e.readingClient(cmd.Context())
			if err != nil {
				return err
			}
			return e.printNode(cmd.Context(), c, false)
		},
	}
	cmd.AddCommand(&cobra.Command{
		Use:   "set ADDRESS",
		Short: "Make the node at an address your home node, on all your devices",
		Long: `Make the node at an address your home node, and sync with it. Your other devices
follow at their next sync. An earlier home node may go on pulling until you remove it.`,
		Example: "  kith node set wss://kith.example.org/sync/z6Mk…",
		RunE: func(cmd *cobra.Command, args []string) error {
			c, err := e.client(cmd.Context())
			if err != nil {
				return err
			}
			synced, err := e.setNode(cmd.Context(), c, args[0])
			if err != nil {
				return err
			}
			return e.printNode(cmd.Context(), c, synced)
		},
	})
	return cmd
}

func (e *env) setNode(ctx context.Context, c *client.Client, addr string) (synced bool, err error) {
	if err := c.SetNode(ctx, strings.TrimSpace(addr)); err != nil {
		return false, err
	}
	e.tradeNames(ctx, c)
	return e.send(ctx, c, "it gets your ops when you next run: kith sync"), nil
}

func (e *env) printNode(ctx context.Context, c *client.Client, synced bool) (err error) {
	result := nodeResult{Synced: synced}
	if result.Address, err = c.Node(ctx); err != nil {
		return err
	}
	if device, err := client.DeviceAt(result.Address, transports...); err == nil {
		result.Node = e.peerName(ctx, device)
	}
	return e.print(result, func(w io.Writer) {
		if result.Address == "" {
			e.note("You have no home node. Name one with: kith node set ADDRESS")
		} else {
			fmt.Fprintln(w, safetext.Line(result.Address))
		}
	})
}
