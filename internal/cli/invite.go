package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	qrcode "github.com/skip2/go-qrcode"
	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/p2p"
)

// peersInLink keeps a link short enough for a QR code on one screen.
const peersInLink = 3

type linkFlags struct {
	until   string
	peers   []string
	offline bool
	noCode  bool
}

func (f *linkFlags) addTo(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.until, "until", f.until, "close the link at this `time`: 12h, 7d, 2030-01-31, or never")
	flags.StringArrayVar(&f.peers, "peer", nil, "tell the newcomer to sync at this `address`, not at your remembered peers")
	flags.BoolVar(&f.offline, "offline", false, "do not give the invitation to those peers now")
	flags.BoolVar(&f.noCode, "no-qr", false, "draw no QR code")
}

type linkMaker func(*kith.Replica, ...kith.InviteOption) (kith.Link, kith.Invitation, error)

func newInviteCommand(e *env) *cobra.Command {
	f := linkFlags{until: "never"}
	var once bool
	cmd := &cobra.Command{
		Use:   "invite TARGET --rights R",
		Short: "Make a link that lets its holder join",
		Long: `Make a link that lets whoever holds it join, even while you are offline. It is a
secret. It names your remembered peers as the places to sync, and they are given
the invitation now.

Close a link with 'kith revoke'; those who joined stay. It also ends if you lose
the right to invite. 'kith roster' lists the links that are open.`,
		Example: `  kith invite team --rights write
  kith invite plan --rights read --once --until 7d`,
		ValidArgsFunction: e.completeAgents(1),
	}
	rights := rightsFlags(cmd, "")
	cmd.Flags().BoolVar(&once, "once", false, "close the link once it has been used")
	f.addTo(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		rights, err := rights()
		if err != nil {
			return err
		}
		target, err := e.resolve(ctx, args[0])
		if err != nil {
			return err
		}
		return e.makeLink(ctx, &f, func(r *kith.Replica, options ...kith.InviteOption) (kith.Link, kith.Invitation, error) {
			if once {
				options = append(options, kith.Once())
			}
			return r.Invite(ctx, target, rights, options...)
		})
	}
	return cmd
}

func newDeviceCommand(e *env) *cobra.Command {
	f := linkFlags{until: "1h"}
	link := &cobra.Command{
		Use:   "link",
		Short: "Make a link that lets another device act for you",
		Long: `Make a link for one use. Give it to 'kith join' on a new device, which needs no
'kith init'. Whoever holds the link can do all that you can, so pass it on directly.`,
		Example: "  kith device link\n  kith device link --until 10m",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return e.makeLink(cmd.Context(), &f, func(r *kith.Replica, options ...kith.InviteOption) (kith.Link, kith.Invitation, error) {
				return r.InviteDevice(cmd.Context(), options...)
			})
		},
	}
	f.addTo(link)
	cmd := &cobra.Command{
		Use:     "device",
		Short:   "Add a device of your own",
		Long:    "Your devices are the members of your own group: list them with 'kith members YOU',\nand remove one with 'kith remove YOU DEVICE'.",
		Example: "  kith device link",
	}
	cmd.AddCommand(link)
	return cmd
}

func (e *env) makeLink(ctx context.Context, f *linkFlags, invite linkMaker) error {
	var options []kith.InviteOption
	if f.until != "never" {
		end, err := parseWhen(f.until, clock(), ending)
		if err != nil {
			return err
		} else if !end.After(clock()) {
			return hint.With(errors.New("that time has passed"), "give --until a time to come, such as 7d")
		}
		options = append(options, kith.Expires(end))
	}
	r, err := e.replica(ctx)
	if err != nil {
		return err
	}
	peers, err := peersGivenOrRemembered(ctx, r, f.peers)
	if err != nil {
		return err
	}
	link, invitation, err := invite(r, options...)
	if err != nil {
		return err
	}
	if len(f.peers) == 0 {
		peers = e.peersThatCarry(ctx, r, invitation.Grant.ID, peers)
	}
	for _, peer := range peers {
		link.Peers = append(link.Peers, peer.Addr)
	}
	link.Name = e.alias(link.Target)
	text, err := link.Encode()
	if err != nil {
		return errors.Join(err, takeBack(ctx, r, invitation))
	}
	if len(peers) == 0 {
		e.warn("no peer that may pull %s is known, so the link says nowhere to sync; give --peer, or send along a bundle from: kith export -o FILE %s",
			e.name(link.Target), e.word(link.Target))
	} else if !f.offline {
		e.tellPeers(ctx, r, peers, "the link will not work there until you have run: kith sync")
	}
	return e.printLink(text, link, invitation, !f.noCode)
}

func takeBack(ctx context.Context, r *kith.Replica, invitation kith.Invitation) error {
	_, err := r.Revoke(ctx, invitation.Grant.ID)
	return err
}

func peersGivenOrRemembered(ctx context.Context, r *kith.Replica, addrs []string) (peers []p2p.Peer, err error) {
	if len(addrs) == 0 {
		return p2p.Remembered(ctx, r)
	}
	for _, addr := range addrs {
		if _, err := p2p.Device(addr); err != nil {
			return nil, err
		}
		peers = append(peers, p2p.Peer{Addr: addr})
	}
	return peers, nil
}

// peersThatCarry leaves out the peers that would not be sent the invitation.
func (e *env) peersThatCarry(ctx context.Context, r *kith.Replica, grant kith.OpID, peers []p2p.Peer) []p2p.Peer {
	err := r.Inspect(ctx, func(view *graph.View) error {
		index, _ := view.Index(grant)
		peers = slices.DeleteFunc(peers, func(peer p2p.Peer) bool {
			offer := share.NewOffer([]kith.ID{deviceAt(peer.Addr)}, peer.Want)
			offer.Update(view, r.Now().Unix())
			return !offer.Ops().Has(index)
		})
		return nil
	})
	if err != nil {
		e.warn("%v", err)
	}
	return peers[:min(len(peers), peersInLink)]
}

// tellPeers syncs, and only warns of a peer that fails. It reports whether any was reached.
func (e *env) tellPeers(ctx context.Context, r *kith.Replica, peers []p2p.Peer, otherwise string, options ...sync.Option) (told bool) {
	peers = slices.DeleteFunc(slices.Clone(peers), func(peer p2p.Peer) bool { return deviceAt(peer.Addr) == r.Device() })
	if len(peers) == 0 {
		return false
	}
	result, err := e.syncPeers(ctx, r, peers, linkPatience, options...)
	if err != nil {
		e.warn("%v; %s", err, otherwise)
		return false
	}
	for _, peer := range result.Peers {
		if told = told || peer.err == nil; peer.err != nil {
			e.warn("%s: %s; %s", peer.Peer, peer.Error, otherwise)
		}
	}
	return told
}

const linkPatience = 20 * time.Second

func (e *env) printLink(text string, link kith.Link, invitation kith.Invitation, withCode bool) error {
	result := struct {
		Link    string      `json:"link"`
		Target  named       `json:"target"`
		Rights  kith.Rights `json:"rights"`
		Grant   kith.OpID   `json:"grant"`
		Once    bool        `json:"once"`
		Expires time.Time   `json:"expires,omitzero"`
		Peers   []string    `json:"peers"`
	}{text, e.named(link.Target), link.Rights, invitation.Grant.ID, invitation.Once, invitation.Expires, append([]string{}, link.Peers...)}
	if withCode && !e.json && isTerminal(e.stdout) {
		if code, err := qrcode.New(text, qrcode.Low); err == nil {
			fmt.Fprint(e.stderr, code.ToSmallString(false))
		}
	}
	err := e.print(result, func(w io.Writer) { fmt.Fprintln(w, text) })
	if !e.json {
		e.note("This link is a secret (%s). Its holder runs 'kith join LINK'. Close it with: kith revoke %s",
			describeLinkTerms(invitation), invitation.Grant.ID.Short())
	}
	return err
}

func describeLinkTerms(i kith.Invitation) string {
	terms := "any number of uses"
	if i.Once {
		terms = "one use"
	}
	if !i.Expires.IsZero() {
		terms += ", until " + i.Expires.Local().Format("2006-01-02 15:04")
	}
	return terms
}
