package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"unicode"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
)

const help = "/list /new TITLE /open N /join LINK /device, and in a note: TEXT /title TITLE /invite /who /remove N"

type options struct{ dir, name, node, link string }

func main() {
	var o options
	flag.StringVar(&o.dir, "dir", "notebook", "the `folder` for this device's key and notes")
	flag.StringVar(&o.name, "name", "", "what others see you as")
	flag.StringVar(&o.node, "node", "", "the ws:// or wss:// `address` of your home node")
	flag.StringVar(&o.link, "link", "", "a `link` from /device, to make this a second device")
	flag.Parse()
	if err := run(context.Background(), o, &screen{keyboard: os.Stdin, out: os.Stdout}); err != nil {
		fmt.Fprintln(os.Stderr, "notebook:", err)
		os.Exit(1)
	}
}

// A screen reads commands and shows what happens.
type screen struct {
	keyboard io.Reader
	// numbered has what the last list showed, in order.
	numbered  []kith.ID
	closePage context.CancelFunc

	mu       sync.Mutex
	out      io.Writer
	lastMark string
}

// commands holds what to do for each word after a slash, and under "" for plain text.
type commands map[string]func(argument string) error

func (s *screen) obey(ctx context.Context, anywhere, inNote commands) error {
	s.say("%s", help)
	lines := bufio.NewScanner(s.keyboard)
	for ctx.Err() == nil && lines.Scan() {
		word, argument := "", lines.Text()
		if command, isCommand := strings.CutPrefix(argument, "/"); isCommand {
			word, argument, _ = strings.Cut(command, " ")
		}
		switch {
		case anywhere[word] != nil:
			s.report(anywhere[word](argument))
		case inNote[word] != nil && s.closePage != nil:
			s.report(inNote[word](argument))
		default:
			s.say("%s", help)
		}
	}
	return lines.Err()
}

// say keeps other people's text from moving the cursor, starting a line or reordering one.
func (s *screen) say(format string, args ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	fmt.Fprintln(s.out, strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			return ' '
		}
		return r
	}, fmt.Sprintf(format, args...)))
}

func (s *screen) report(err error) {
	if err != nil && !errors.Is(err, context.Canceled) {
		s.say("! %v", err)
	}
}

// newPage ends the showing of the note before.
func (s *screen) newPage(ctx context.Context) context.Context {
	if s.closePage != nil {
		s.closePage()
	}
	ctx, s.closePage = context.WithCancel(ctx)
	s.say("----")
	return ctx
}

func (s *screen) mark(saved, connected bool) {
	mark := map[[2]bool]string{{true, true}: "saved", {false, true}: "saving", {true, false}: "offline", {false, false}: "offline, with changes"}[[2]bool{saved, connected}]
	if mark != s.lastMark {
		s.lastMark = mark
		s.say("[%s]", mark)
	}
}

func (s *screen) showLine(author, text string, withdrawn bool, err error) {
	switch {
	case err != nil:
		s.report(err)
	case withdrawn:
		s.say("(something by %s is withdrawn)", author)
	default:
		s.say("%s: %s", author, text)
	}
}

func (s *screen) showPhrase(phrase string) error {
	s.say("Write down your recovery phrase: %s", phrase)
	return nil
}

func (s *screen) showLink(link string, err error) error {
	if err == nil {
		s.say("Pass on this secret: %s", link)
	}
	return err
}

func (s *screen) showRemoval(removal client.Removal, err error) error {
	if err == nil {
		s.say("Removed. The node has heard: %t", removal.Sent)
	}
	return err
}

func (s *screen) listNotes(notes []client.Listing, err error) error {
	s.numbered = nil
	for _, note := range notes {
		s.number(note.ID, note.Title, note.Rights)
	}
	return err
}

func (s *screen) listMembers(members []client.Member, err error) error {
	s.numbered = nil
	for _, member := range members {
		s.number(member.ID, member.Name, member.Rights)
	}
	return err
}

func (s *screen) number(id kith.ID, name string, rights kith.Rights) {
	s.numbered = append(s.numbered, id)
	s.say("%d. %s (%s)", len(s.numbered), name, rights)
}

// listed returns what had a number in the last list, or nobody.
func (s *screen) listed(number string) kith.ID {
	if n, _ := strconv.Atoi(number); n >= 1 && n <= len(s.numbered) {
		return s.numbered[n-1]
	}
	return kith.ID{}
}
