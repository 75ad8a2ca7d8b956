package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	qrcode "github.com/skip2/go-qrcode"
	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/hint"
)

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

func newInviteCommand(e *env) *cobra.Command {
	f := linkFlags{until: "never"}
	var once, approve bool
	cmd := &cobra.Command{
		Use:   "invite TARGET --rights R",
		Short: "Make a link that lets its holder join",
		Long: `Make a link that lets whoever holds it join, even while you are offline. It is a
secret. It names your remembered peers as the places to sync, and they are given
the invitation now.

Close a link with 'kith revoke'; those who joined stay. It also ends if you lose
the right to invite. 'kith roster' lists the links that are open.

Whoever holds an ordinary link can read all that is written until it is closed.
With --approve they can read nothing, and only ask; see 'kith requests'.`,
		Example: `  kith invite team --rights write
  kith invite plan --rights read --once --until 7d
  kith invite team --rights write --approve`,
		ValidArgsFunction: e.completeAgents(1),
	}
	rights := rightsFlags(cmd, "")
	cmd.Flags().BoolVar(&once, "once", false, "close the link once it has been used")
	cmd.Flags().BoolVar(&approve, "approve", false, "let its holder only ask to join")
	cmd.MarkFlagsMutuallyExclusive("once", "approve")
	f.addTo(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		rights, err := rights()
		if err != nil {
			return err
		}
		_, group, err := e.group(ctx, args[0])
		if err != nil {
			return err
		}
		terms := client.Terms{Rights: rights, Approve: approve}
		if once {
			terms.Options = append(terms.Options, kith.Once())
		}
		return e.makeLink(ctx, &f, group.ID(), terms, group.InviteOn)
	}
	return cmd
}

func (e *env) makeLink(ctx context.Context, f *linkFlags, target kith.ID, terms client.Terms, invite func(context.Context, client.Terms) (client.Invitation, error)) error {
	if f.until != "never" {
		end, err := parseWhen(f.until, clock(), ending)
		if err != nil {
			return err
		} else if !end.After(clock()) {
			return hint.With(errors.New("that time has passed"), "give --until a time to come, such as 7d")
		}
		terms.Options = append(terms.Options, kith.Expires(end))
	}
	terms.Name, terms.Via = e.alias(target), client.Via{Addrs: f.peers, Offline: f.offline}
	made, err := invite(ctx, terms)
	if err != nil {
		return err
	}
	if len(made.Link.Peers) == 0 {
		e.warn("no peer that may pull %s is known, so the link says nowhere to sync; give --peer, or send along a bundle from: kith export -o FILE %s",
			e.name(target), e.word(made.Link.Target))
	}
	e.warnOfFailures(ctx, made.Sent, "the link will not work there until you have run: kith sync")
	return e.printLink(made.Text, made.Link, made.Invitation, !f.noCode)
}

func (e *env) printLink(text string, link kith.Link, invitation kith.Invitation, withCode bool) error {
	result := struct {
		Link    string      `json:"link"`
		Target  named       `json:"target"`
		Rights  kith.Rights `json:"rights"`
		Grant   kith.OpID   `json:"grant"`
		Once    bool        `json:"once"`
		Expires time.Time   `json:"expires,omitzero"`
		Peers   []string    `json:"peers"`
	}{text, e.named(invitation.Grant.Group), link.Rights, invitation.Grant.ID, invitation.Once, invitation.Expires, append([]string{}, link.Peers...)}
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
	} else if i.NeedsApproval {
		terms = "needs approval"
	}
	if !i.Expires.IsZero() {
		terms += ", until " + i.Expires.Local().Format("2006-01-02 15:04")
	}
	return terms
}
