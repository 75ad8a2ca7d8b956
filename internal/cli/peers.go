package cli

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
)

type peerEntry struct {
	Peer named      `json:"peer"`
	Addr string     `json:"addr"`
	Want []agent.ID `json:"want,omitempty"`
}

func newPeersCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "peers",
		Short: "List or forget remembered peers",
		Long: `List the peers that 'kith sync' and 'kith serve --peer' have remembered. A plain
'kith sync' and every removal sync with them, and 'kith serve' stays connected to them.`,
		Example: "  kith peers\n  kith peers forget server",
		RunE: func(cmd *cobra.Command, _ []string) error {
			peers, err := e.rememberedPeers(cmd.Context())
			if err != nil {
				return err
			}
			return e.print(map[string]any{"peers": peers}, func(w io.Writer) {
				if len(peers) == 0 {
					e.note("No peer is remembered. Add one with: kith sync ADDRESS")
					return
				}
				var rows [][]string
				for _, p := range peers {
					rows = append(rows, []string{p.Peer.String(), p.Addr})
				}
				writeTable(w, "PEER\tADDRESS", rows)
			})
		},
	}
	cmd.AddCommand(&cobra.Command{
		Use:     "forget PEER",
		Short:   "Stop syncing with a peer, given by name, id or address",
		Example: "  kith peers forget server",
		RunE:    func(cmd *cobra.Command, args []string) error { return e.forgetPeer(cmd.Context(), args[0]) },
	})
	return cmd
}

func (e *env) rememberedPeers(ctx context.Context) ([]peerEntry, error) {
	c, err := e.readingClient(ctx)
	if err != nil {
		return nil, err
	}
	peers, err := c.Peers(ctx)
	entries := make([]peerEntry, len(peers))
	for i, p := range peers {
		entries[i] = peerEntry{e.peerName(ctx, p.Device), p.Addr, p.Want}
	}
	return entries, err
}

func (e *env) forgetPeer(ctx context.Context, text string) error {
	peers, err := e.rememberedPeers(ctx)
	if err != nil {
		return err
	}
	c, err := e.readingClient(ctx)
	if err != nil {
		return err
	}
	id, err := client.DeviceAt(text, transports...)
	if err != nil {
		// Text that names nobody matches no peer, which is the error to give.
		id, _ = e.resolve(ctx, text)
	}
	peers = slices.DeleteFunc(peers, func(p peerEntry) bool {
		return p.Peer.ID != id && (p.Peer.Name == "" || !strings.EqualFold(p.Peer.Name, strings.TrimPrefix(text, "@")))
	})
	if len(peers) == 0 {
		return hint.With(fmt.Errorf("%.120q is not a remembered peer", text), "list them with: kith peers")
	}
	for _, p := range peers {
		if err := c.ForgetPeer(ctx, p.Peer.ID); err != nil {
			return err
		}
	}
	return e.print(map[string]any{"forgotten": peers}, func(w io.Writer) {
		for _, p := range peers {
			fmt.Fprintf(w, "Forgot %s at %s\n", p.Peer, safetext.Line(p.Addr))
		}
	})
}

// peerName names a device by its own alias, or else by its person's.
func (e *env) peerName(ctx context.Context, device agent.ID) named {
	peer := e.named(device)
	if peer.Name == "" {
		peer.Name = e.alias(e.deviceOwner(ctx, device))
	}
	return peer
}
