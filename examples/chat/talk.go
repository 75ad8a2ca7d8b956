package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
)

const (
	help            = "Type to talk, or: /invite  /who  /kick TAG  /quit"
	maxMessageBytes = 8 << 10
)

type message struct {
	// Name is for an author that has no display name.
	Name string `json:"name"`
	Text string `json:"text"`
}

// talk shows the room and acts on typed lines, until the user leaves.
func (r *room) talk(ctx context.Context, readLine func() (string, error), screen io.Writer) error {
	fmt.Fprintf(screen, "You are #%s %s. %s\n", tag(r.me.ID()), printable(r.name), help)
	ctx, leave := context.WithCancel(ctx)
	defer leave()
	go func() {
		defer leave()
		for {
			line, err := readLine()
			if line = strings.TrimSpace(line); err != nil || line == "/quit" {
				return
			}
			if err := r.obey(ctx, line, screen); errors.Is(err, kith.ErrDenied) {
				fmt.Fprintln(screen, "! You may not do that in this room.")
			} else if err != nil {
				fmt.Fprintln(screen, "!", printable(err.Error()))
			}
		}
	}()
	if err := r.show(ctx, screen); ctx.Err() == nil {
		return err
	}
	return nil
}

// show prints the history, and then whatever happens next.
func (r *room) show(ctx context.Context, screen io.Writer) error {
	shown := map[kith.OpID][]string{} // A void entry comes without its content.
	for entry, err := range r.Follow(ctx, client.Following{}) {
		if _, closed := errors.AsType[*kith.ContentError](err); closed {
			// If its key comes later, Follow delivers the entry again.
			fmt.Fprintf(screen, "* A message from #%s cannot be read here.\n", tag(entry.Author.ID))
			continue
		} else if err != nil {
			return err
		}
		switch entry.Notice {
		case kith.Written:
			// Messages typed in quick succession share an entry.
			shown[entry.ID] = append(shown[entry.ID], render(entry))
			fmt.Fprintln(screen, entry.Time.Local().Format("15:04"), render(entry))
		case kith.Voided:
			for _, line := range shown[entry.ID] {
				fmt.Fprintln(screen, "* Withdrawn, as its author had been removed:", line)
			}
		case kith.Restored:
			fmt.Fprintln(screen, "* Restored:", render(entry))
		}
	}
	return nil
}

// render puts the tag first: it comes from the signature, and the rest is
// whatever the author chose to send.
func render(entry client.Entry) string {
	var m message
	if len(entry.Bytes) > maxMessageBytes || json.Unmarshal(entry.Bytes, &m) != nil {
		return fmt.Sprintf("#%s sent something that is not a message", tag(entry.Author.ID))
	}
	return fmt.Sprintf("#%s %.24s: %s", tag(entry.Author.ID), printable(cmp.Or(entry.Author.Name, m.Name)), printable(m.Text))
}

func (r *room) obey(ctx context.Context, line string, screen io.Writer) error {
	switch command, argument, _ := strings.Cut(line, " "); {
	case line == "":
		return nil
	case command == "/invite":
		return r.invite(ctx, screen)
	case command == "/who":
		members, err := r.Members(ctx)
		for _, member := range members {
			fmt.Fprintf(screen, "* #%s can %s: %s\n", tag(member.ID), member.Rights, printable(member.Name))
		}
		return err
	case command == "/kick":
		return r.kick(ctx, strings.TrimLeft(argument, " #"), screen)
	case strings.HasPrefix(line, "/"):
		fmt.Fprintln(screen, "*", help)
		return nil
	}
	data, err := json.Marshal(message{r.name, line})
	if err != nil {
		return err
	}
	if len(data) > maxMessageBytes {
		return errors.New("that is too long for one message")
	}
	// Kith encrypts it to the members of the moment, and sends it on.
	return r.Write(ctx, data)
}

func (r *room) invite(ctx context.Context, screen io.Writer) error {
	terms := client.Terms{Rights: kith.Writer, Options: []kith.InviteOption{kith.Once(), kith.Expires(time.Now().Add(24 * time.Hour))}}
	if r.host != nil {
		terms.Via.Addrs = r.host.Addrs()
	}
	link, err := r.InviteOn(ctx, terms)
	if err == nil {
		fmt.Fprintf(screen, "* This secret link lets one person in, for a day. They run: chat NAME LINK\n%s\n", link.Text)
	}
	return err
}

func (r *room) kick(ctx context.Context, wanted string, screen io.Writer) error {
	members, err := r.Members(ctx)
	if err != nil {
		return err
	}
	members = slices.DeleteFunc(members, func(m client.Member) bool { return tag(m.ID) != wanted })
	if len(members) != 1 {
		return fmt.Errorf("%d members have that tag; see /who", len(members))
	}
	if _, err = r.Remove(ctx, members[0].ID); err == nil {
		fmt.Fprintf(screen, "* #%s is out, and cannot read what follows.\n", wanted)
	}
	return err
}

// tag tells members apart at a glance. Use the whole id where more is at stake.
func tag(id kith.ID) string {
	text := id.String()
	return text[len(text)-8:]
}

// printable keeps text from moving the cursor, starting a line or reordering one.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

func linesOf(input io.Reader) func() (string, error) {
	reader := bufio.NewReader(input)
	return func() (string, error) {
		line, err := reader.ReadString('\n')
		if line != "" {
			return line, nil
		}
		return "", err
	}
}
