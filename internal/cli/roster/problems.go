package roster

import (
	"errors"
	"fmt"
)

// problems collects what is wrong with rows, so that one run reports several.
type problems struct {
	listed []error
	count  int
}

func (p *problems) add(row int, err error) {
	if p.count++; p.count <= maxProblems {
		p.listed = append(p.listed, fmt.Errorf("row %d: %w", row, err))
	}
}

func (p *problems) err() error {
	if more := p.count - len(p.listed); more > 0 {
		return errors.Join(append(p.listed, fmt.Errorf("and %d more", more))...)
	}
	return errors.Join(p.listed...)
}
