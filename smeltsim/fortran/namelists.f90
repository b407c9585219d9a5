!> Splits a namelist group of scalar assignments into names and values.
!>
!> The language's own READ gives no line numbers, takes `x = 1/50` for 1, and passes over an empty
!> or repeated assignment. In a study of thousands of runs, each would go unnoticed.
module namelists
  use errors, only: decimal, refuse
  use text, only: blanks, file_text, lower_case, newline
  implicit none
  private
  public :: assignment, read_group

  type :: assignment
    character(:), allocatable :: name   !< in lower case, subscripts included, without blanks
    character(:), allocatable :: value  !< as written, quotes included
    integer :: line
  end type assignment

  type :: scanner
    character(:), allocatable :: path, source
    integer :: at = 1, line = 1
  end type scanner

contains

  subroutine read_group(path, group, found)
    character(*), intent(in) :: path, group
    type(assignment), allocatable, intent(out) :: found(:)
    integer, parameter :: most = 1000
    type(assignment) :: items(most)
    type(scanner) :: input
    character(:), allocatable :: word
    integer :: n, i

    input%path = path
    input%source = file_text(path)
    call advance(input, word)
    if (word == "") call refuse(path, "holds no &"//group//" group")
    if (lower_case(word) /= "&"//group) call unexpected(input, "&"//group, word)
    n = 0
    do
      call advance(input, word)
      if (word == "") call refuse(path, "the &"//group//" group does not end with /")
      if (word == "/" .or. lower_case(word) == "&end") exit
      if (word == ",") cycle
      if (n == most) call refuse(path, "too many assignments", input%line)
      n = n + 1
      call read_assignment(input, word, items(n))
      do i = 1, n - 1
        if (items(i)%name /= items(n)%name) cycle
        call refuse(path, word//" was already set on line "//decimal(items(i)%line), items(n)%line)
      end do
    end do
    call advance(input, word)
    if (word /= "") call unexpected(input, "nothing after the / that ends the group", word)
    found = items(:n)
  end subroutine read_group

  subroutine read_assignment(input, name, item)
    type(scanner), intent(inout) :: input
    character(*), intent(in) :: name
    type(assignment), intent(out) :: item
    character(:), allocatable :: word
    integer :: i

    item%line = input%line
    item%name = ""
    do i = 1, min(len(name), 64)
      if (index(blanks, name(i:i)) == 0) item%name = item%name//lower_case(name(i:i))
    end do
    if (verify(item%name(1:1), "abcdefghijklmnopqrstuvwxyz") > 0) then
      call unexpected(input, "a name (each takes one value)", name)
    end if
    call advance(input, word)
    if (word /= "=") call refuse(input%path, "expected = after "//item%name, item%line)
    call advance(input, item%value)
    word = ""
    if (input%line > item%line) call peek(input, word)
    if (verify(item%value, ",/=") == 0 .or. word == "=") then
      call refuse(input%path, item%name//" has no value", item%line)
    end if
  end subroutine read_assignment

  subroutine peek(input, word)
    type(scanner), intent(in) :: input
    character(:), allocatable, intent(out) :: word
    type(scanner) :: ahead

    ahead = input
    call advance(ahead, word)
  end subroutine peek

  !> The next word, quoted string or punctuation mark; empty at the end of the file.
  subroutine advance(input, word)
    type(scanner), intent(inout) :: input
    character(:), allocatable, intent(out) :: word
    integer :: length

    word = ""
    call skip_space(input)
    if (input%at > len(input%source)) return
    associate (rest => input%source(input%at:))
      select case (rest(1:1))
      case (",", "/", "=")
        length = 1
      case ("'", '"')
        length = 1 + scan(rest(2:), rest(1:1)//newline)
        if (rest(length:length) == newline) call refuse(input%path, "unclosed quote", input%line)
      case default
        length = scan(rest, blanks//newline//",/=!") - 1
        if (index(rest(:length), "(") > 0) then
          length = scan(rest, ")"//newline)
          if (rest(length:length) == newline) call refuse(input%path, "unclosed (", input%line)
        end if
      end select
      word = rest(:length)
    end associate
    input%at = input%at + length
  end subroutine advance

  subroutine skip_space(input)
    type(scanner), intent(inout) :: input

    do while (input%at <= len(input%source))
      if (input%source(input%at:input%at) == "!") then
        input%at = input%at + index(input%source(input%at:), newline) - 1
      end if
      if (input%source(input%at:input%at) == newline) then
        input%line = input%line + 1
      else if (index(blanks, input%source(input%at:input%at)) == 0) then
        exit
      end if
      input%at = input%at + 1
    end do
  end subroutine skip_space

  subroutine unexpected(input, wanted, word)
    type(scanner), intent(in) :: input
    character(*), intent(in) :: wanted, word

    call refuse(input%path, "expected "//wanted//", found "//word(:min(len(word), 64)), input%line)
  end subroutine unexpected
end module namelists
