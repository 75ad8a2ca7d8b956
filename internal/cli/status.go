package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/client"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/linknote"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/words"
)

type statusResult struct {
	ID        kith.ID `json:"id,omitzero"`
	Device    kith.ID `json:"device,omitzero"`
	Home      string  `json:"home"`
	Groups    int     `json:"groups"`
	Documents int     `json:"documents"`
	Ops       int     `json:"ops"`
	Void      int     `json:"void"`
	Waiting   int     `json:"waiting"`
	// Attention counts the items that wait for a decision.
	Attention int             `json:"attention"`
	Dismissed int             `json:"dismissed"`
	Sections  []statusSection `json:"sections"`

	dismissable bool
}

type statusSection struct {
	Title string       `json:"title"`
	Items []statusItem `json:"items"`
}

type statusItem struct {
	Text string `json:"text"`
	// Repair is the command of the first choice.
	Repair string `json:"repair,omitempty"`
	// Choices holds each command that puts the matter right, with when to use it.
	Choices []words.Repair `json:"choices,omitempty"`
	// Attention is false for what is only good to know.
	Attention bool `json:"attention"`

	// key, if set, lets the user dismiss the item.
	key string
}

func newStatusCommand(e *env) *cobra.Command {
	var all, dismiss bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show what needs attention, and the command for each",
		Long: `Show what this replica holds and what needs a decision: removals of you, duels,
members who are back by accident, work that turned void or was refused, what
removals have left open, requests to join, and grants that are about to end.`,
		Example: "  kith status\n  kith status --dismiss\n  kith status --all --json",
		RunE: func(cmd *cobra.Command, _ []string) error {
			e.learnNames(cmd.Context()) // A node that serves this home may have brought some.
			status, err := e.gatherStatus(cmd.Context())
			if err != nil {
				return err
			}
			if dismiss {
				if err := e.openHome.UpdateSettings(status.dismissIn); err != nil {
					return err
				}
			}
			settings, err := e.openHome.Settings()
			if err != nil {
				return err
			}
			if all {
				settings.Dismissed = nil
			}
			status.leaveOut(settings.Dismissed)
			return e.print(status, func(w io.Writer) { e.writeStatus(w, status) })
		},
	}
	cmd.Flags().BoolVar(&dismiss, "dismiss", false, "accept the present removals, duels and void work as they are, and stop showing them")
	cmd.Flags().BoolVar(&all, "all", false, "show dismissed items too")
	return cmd
}

func (s *statusResult) dismissIn(settings *home.Settings) error {
	settings.Dismissed = nil
	for _, section := range s.Sections {
		for _, item := range section.Items {
			if item.key != "" {
				settings.Dismissed = append(settings.Dismissed, item.key)
			}
		}
	}
	return nil
}

// leaveOut drops dismissed items and empty sections, and counts what is left.
func (s *statusResult) leaveOut(dismissed []string) {
	gone := map[string]bool{}
	for _, key := range dismissed {
		gone[key] = true
	}
	sections := []statusSection{}
	for _, section := range s.Sections {
		shown := statusSection{Title: section.Title}
		for _, item := range section.Items {
			if gone[item.key] {
				s.Dismissed++
				continue
			}
			if shown.Items = append(shown.Items, item); item.Attention {
				s.Attention, s.dismissable = s.Attention+1, s.dismissable || item.key != ""
			}
		}
		if len(shown.Items) > 0 {
			sections = append(sections, shown)
		}
	}
	s.Sections = sections
}

func (e *env) gatherStatus(ctx context.Context) (s statusResult, err error) {
	r, err := e.reader(ctx)
	if err != nil {
		return s, err
	}
	if s.ID, s.Device, err = e.identity(); err != nil && !errors.Is(err, home.ErrNoKey) {
		return s, err
	}
	held, err := r.Status(ctx)
	if err != nil {
		return s, err
	}
	s.Home, s.Ops, s.Void, s.Waiting = e.openHome.Dir(), held.Ops, len(held.Void), len(held.Waiting)
	err = r.Inspect(ctx, func(view *graph.View) error {
		for _, group := range view.Groups() {
			if group.Kind == authop.Document {
				s.Documents++
			} else if !linknote.IsDeskGroup(view, group.ID) {
				s.Groups++
			}
		}
		return nil
	})
	if err != nil {
		return s, err
	}
	decisions, err := e.clientOf(ctx, r).Decisions(ctx, e.alias)
	decisions = append(decisions, e.homeDecisions()...)
	for _, heading := range statusHeadings {
		section := statusSection{Title: heading.title}
		for _, d := range decisions {
			if slices.Contains(heading.kinds, d.Kind) {
				section.Items = append(section.Items, itemOf(d))
			}
		}
		s.Sections = append(s.Sections, section)
	}
	return s, err
}

var statusHeadings = []struct {
	title string
	kinds []string
}{
	{"You were removed", []string{"removed"}},
	{"Duels", []string{"duel"}},
	{"Back by accident", []string{"back"}},
	{"Void work", []string{"void"}},
	{"No manager", []string{"no-manager"}},
	{"Left open", []string{"link-open", "contestable", "witness-lost"}},
	{"Expiry", []string{"expiry"}},
	{"Refused", []string{"refused", "unwritten"}},
	{"Waiting", []string{"waiting"}},
	{"Keys", []string{keyFileKind}},
	{"Invitations", []string{"link-raced", "unaccepted"}},
	{"Requests", []string{"request", "answer"}},
}

func itemOf(d client.Decision) statusItem {
	item := statusItem{Text: d.Text, Attention: d.Attention, key: d.Key}
	for _, action := range d.Actions {
		item.Repair, item.Choices = cmp.Or(item.Repair, action.Command), append(item.Choices, words.Repair(action))
	}
	return item
}

func (e *env) writeStatus(w io.Writer, s statusResult) {
	switch {
	case s.ID.IsZero():
		fmt.Fprint(w, "This home has no identity yet.")
	case s.ID == s.Device:
		fmt.Fprintf(w, "You are %s.", e.name(s.ID))
	default:
		fmt.Fprintf(w, "You are %s, on %s.", e.name(s.ID), e.name(s.Device))
	}
	fmt.Fprintf(w, " This replica holds %s, %s and %s", words.Count(s.Groups, "group"), words.Count(s.Documents, "document"), words.Count(s.Ops, "op"))
	if s.Void > 0 {
		fmt.Fprintf(w, ", %d of them void", s.Void)
	}
	fmt.Fprintln(w, ".")
	for _, section := range s.Sections {
		e.writeSection(w, section)
	}
	verdict := e.style().good("Nothing needs a decision.")
	if s.Attention > 0 {
		verdict = e.style().caution(words.Count(s.Attention, "item") + " to decide on.")
		if s.dismissable {
			verdict += " To leave things as they are: kith status --dismiss"
		}
	} else if s.Dismissed > 0 {
		verdict += fmt.Sprintf(" Add --all for %s.", words.Count(s.Dismissed, "dismissed item"))
	}
	fmt.Fprintf(w, "\n%s\n", verdict)
}

func (e *env) writeSection(w io.Writer, section statusSection) {
	fmt.Fprintf(w, "\n%s\n", e.style().bold(safetext.Line(section.Title)))
	for _, item := range section.Items[:min(len(section.Items), maxListed)] {
		e.prose(w, 2, item.Text)
		for _, repair := range item.Choices {
			e.writeRepair(w, 4, repair)
		}
	}
	writeMore(w, len(section.Items))
}
