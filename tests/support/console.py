"""What an operator does in the console."""


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()
