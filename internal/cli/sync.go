package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/words"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/p2p"
	"github.com/kith/kith/sync/ws"
)

type syncResult struct {
	sync.Stats
	Peers []peerResult `json:"peers"`
}

type peerResult struct {
	Peer named  `json:"peer"`
	Addr string `json:"addr"`
	sync.Stats
	Error string `json:"error,omitempty"`
	err   error
}

type syncFlags struct {
	want, history    []string
	noRemember, full bool
}

func newSyncCommand(e *env) *cobra.Command {
	var f syncFlags
	var timeout time.Duration
	cmd := &cobra.Command{
		Use:   "sync [ADDRESS]",
		Short: "Exchange ops with a peer, both ways",
		Long: `Send a peer all that it may pull and lacks, and fetch the same from it. The
address is one that its 'kith serve' prints. It is remembered, and with no
address every remembered peer is synced.

A document that is new here starts from its latest snapshot.`,
		Example: `  kith sync /dns/kith.example.org/tcp/4740/p2p/12D3KooW…
  kith sync wss://kith.example.org/sync/z6Mk…
  kith sync
  kith sync --want did:key:z6Mk…`,
		RunE: func(cmd *cobra.Command, args []string) error {
			e.patience = max(timeout, 0)
			return e.sync(cmd.Context(), client.Via{Addrs: args}, f)
		},
	}
	cmd.Flags().StringArrayVar(&f.want, "want", nil, "also ask, now and later, for this `target` that anyone may pull")
	cmd.Flags().StringArrayVar(&f.history, "history", nil, "also fetch, now and later, what the snapshots of this `document` cover")
	cmd.Flags().BoolVar(&f.noRemember, "no-remember", false, "do not remember the peer")
	cmd.Flags().BoolVar(&f.full, "full", false, "compare everything, ignoring what earlier syncs showed the peer to hold")
	cmd.Flags().DurationVar(&timeout, "timeout", time.Minute, "give up on a peer that takes this long over one message")
	return cmd
}

func (e *env) sync(ctx context.Context, via client.Via, f syncFlags) error {
	c, err := e.client(ctx)
	if err != nil {
		return err
	}
	wanted, err := e.resolveAll(ctx, f.want...)
	if err != nil {
		return err
	}
	for _, text := range f.history {
		r, doc, err := e.openDocument(ctx, text)
		if err != nil {
			return err
		}
		if err := r.AskForHistory(ctx, doc); err != nil {
			return err
		}
	}
	progress := e.progress("Syncing")
	options := []sync.Option{sync.Want(wanted...), sync.Progress(func(s sync.Stats) { progress.set(int64(s.OpsSent+s.OpsReceived), 0) })}
	if f.full {
		options = append(options, sync.Full())
	}
	tellNews := e.watchSync(ctx, c.Replica())
	round, err := c.Sync(ctx, via, options...)
	if progress.stop(); errors.Is(err, client.ErrNoPeer) {
		return hint.With(client.ErrNoPeer, "run 'kith serve' on the other machine, and here: kith sync ADDRESS")
	} else if err != nil {
		return err
	}
	for _, peer := range round.Reached() {
		if !f.noRemember {
			if err := c.Remember(ctx, peer.Addr, wanted...); err != nil {
				return err
			}
		}
	}
	e.sendNames(ctx, c, round)
	result := e.describeRound(ctx, round)
	err = e.printSync(result)
	tellNews(result)
	return err
}

// sendNames settles names after a round, and tells the peers that it reached of any new ones.
func (e *env) sendNames(ctx context.Context, c *client.Client, round client.Round) {
	var again client.Via
	for _, peer := range round.Reached() {
		again.Addrs = append(again.Addrs, peer.Addr)
	}
	if e.settleNames(ctx, c) && len(again.Addrs) > 0 {
		_, _ = c.Sync(ctx, again) // What does not get out now goes with the next sync.
	}
}

func (e *env) describeRound(ctx context.Context, round client.Round) syncResult {
	result := syncResult{Peers: make([]peerResult, len(round))}
	for i, x := range round {
		result.Peers[i] = peerResult{Peer: e.peerName(ctx, x.Peer.Device), Addr: x.Peer.Addr, Stats: x.Stats, err: x.Err}
		if addStats(&result.Stats, x.Stats); x.Err != nil {
			result.Peers[i].Error, _, _ = strings.Cut(x.Err.Error(), "\n")
		}
	}
	return result
}

// warnOfFailures says what follows from each failure in a round. It reports whether any exchange went well.
func (e *env) warnOfFailures(ctx context.Context, round client.Round, otherwise string) (someWentWell bool) {
	for _, peer := range e.describeRound(ctx, round).Peers {
		if someWentWell = someWentWell || peer.err == nil; peer.err != nil {
			e.warn("%s: %s; %s", peer.Peer, peer.Error, otherwise)
		}
	}
	return someWentWell
}

// send syncs with the remembered peers, if there are any, and only warns of a failure.
func (e *env) send(ctx context.Context, c *client.Client, otherwise string) (sent bool) {
	round, err := c.Sync(ctx, client.Via{})
	if err != nil && !errors.Is(err, client.ErrNoPeer) {
		e.warn("%v; %s", err, otherwise)
	}
	return e.warnOfFailures(ctx, round, otherwise)
}

func addStats(sum *sync.Stats, s sync.Stats) {
	sum.OpsSent += s.OpsSent
	sum.OpsReceived += s.OpsReceived
	sum.OpsNew += s.OpsNew
	sum.BytesSent += s.BytesSent
	sum.BytesReceived += s.BytesReceived
	sum.RoundTrips += s.RoundTrips
}

func (e *env) printSync(result syncResult) error {
	failed := slices.DeleteFunc(slices.Clone(result.Peers), func(r peerResult) bool { return r.err == nil })
	if len(result.Peers) == 1 && len(failed) == 1 && failed[0].OpsNew == 0 {
		return explainSync(failed[0].err)
	}
	err := e.print(result, func(w io.Writer) {
		for _, r := range result.Peers {
			if r.err == nil || r.OpsNew > 0 {
				fmt.Fprintf(w, "%s: %s\n", e.style().bold(r.Peer.String()), describeSync(r.Stats))
			}
		}
	})
	switch {
	case err != nil || len(failed) == 0:
		return err
	case len(result.Peers) == 1:
		return explainSync(failed[0].err)
	}
	for _, r := range failed {
		e.warn("%s: %s", r.Peer, r.Error)
	}
	return hint.With(fmt.Errorf("%d of %d peers did not sync", len(failed), len(result.Peers)), "drop one that is gone for good with: kith peers forget PEER")
}

func explainSync(err error) error {
	switch {
	case errors.Is(err, ws.ErrUnreachable):
		return hint.With(err, "is 'kith serve --http' running there, at an address that this machine can reach?")
	case errors.Is(err, p2p.ErrUnreachable):
		return hint.With(err, "is 'kith serve' running there, with a --listen address that this machine can reach?")
	case !strings.Contains(err.Error(), "\n") && (errors.Is(err, sync.ErrInterrupted) || errors.Is(err, sync.ErrTimeout)):
		return hint.With(err, "what had arrived is kept; sync again to go on from there")
	}
	return err
}

func describeSync(s sync.Stats) string {
	cost := fmt.Sprintf("%s in %s", byteSize(s.BytesSent+s.BytesReceived), words.Count(s.RoundTrips, "round trip"))
	if s.OpsSent+s.OpsReceived == 0 {
		return "nothing new (" + cost + ")"
	}
	return fmt.Sprintf("sent %s, received %s (%s)", words.Count(s.OpsSent, "op"), words.Count(s.OpsReceived, "op"), cost)
}

func byteSize(n int64) string {
	switch {
	case n < 1e3:
		return fmt.Sprintf("%d B", n)
	case n < 1e6:
		return fmt.Sprintf("%.1f KB", float64(n)/1e3)
	}
	return fmt.Sprintf("%.1f MB", float64(n)/1e6)
}
